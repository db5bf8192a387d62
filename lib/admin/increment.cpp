// Increments: the change between two named snapshots, as a stream of steps.

#include "admin/frames.hpp"
#include "admin/meter.hpp"
#include "coppice/backup.hpp"
#include "db/appender.hpp"
#include "db/internals.hpp"
#include "db/snapshots.hpp"
#include "db/table_diff.hpp"
#include "os/failure.hpp"
#include "tree/lookup.hpp"

namespace coppice {
namespace {

using detail::Internals;
using detail::TableState;

enum class Op : std::uint8_t {
  end,      ///< Of the increment, or of one table's records.
  drop,     ///< A name.
  replace,  ///< A name and a table record, then every record as a put, in order.
  merge,    ///< A name, then puts and erases.
  put,      ///< A key and a value.
  erase,    ///< A key, and in a multimap its value.
};

struct IncrementHeader {
  Origin from;
  UniqueId to;
};

class IncrementWriter {
 public:
  IncrementWriter(FrameWriter& frames, const Progress& progress)
      : frames_(frames), meter_(progress, 0) {}

  void write_table(std::string_view name, const TableState* before, const TableState* after) {
    ++report_.tables;
    if (after == nullptr) {
      write(Op::drop, name);
      return;
    }
    const VisitDifference write_record = [&](std::string_view key, MaybeValue old,
                                             MaybeValue fresh) {
      write(fresh ? Op::put : Op::erase, key);
      frames_.put_bytes(fresh.value_or(after->tree.format.is_multimap() ? old.value_or("") : ""));
      ++report_.records;
      meter_.add();
    };
    if (can_be_merged(before, after) && before->tree.is_ordered()) {
      write(Op::merge, name);
      diff_records(*before, *after, write_record);
    } else {
      write(Op::replace, name);
      frames_.put_bytes(TableRecord{.options = after->options}.encode());
      diff_trees(Tree{}, after->tree, write_record);
    }
    frames_.put_number(static_cast<std::uint64_t>(Op::end));
  }

  BackupReport finish() {
    frames_.put_number(static_cast<std::uint64_t>(Op::end));
    report_.bytes = frames_.finish();
    return report_;
  }

 private:
  void write(Op op, std::string_view bytes) {
    frames_.put_number(static_cast<std::uint64_t>(op));
    frames_.put_bytes(bytes);
  }

  FrameWriter& frames_;
  Meter meter_;
  BackupReport report_;
};

class IncrementReader {
 public:
  IncrementReader(FrameReader& frames, WriteTxn& txn, const Progress& progress)
      : frames_(frames), txn_(txn), meter_(progress, 0) {}

  BackupReport apply() {
    for (Op op = take_op(); op != Op::end; op = take_op()) {
      ++report_.tables;
      std::string name;
      frames_.take_bytes(name);
      if (op == Op::drop) {
        txn_.drop_table(name);
      } else if (op == Op::replace) {
        replace(name);
      } else if (op == Op::merge) {
        merge(txn_.table(name));
      } else {
        frames_.refuse("is malformed");
      }
    }
    report_.bytes = frames_.finish();
    return report_;
  }

 private:
  Op take_op() {
    const std::uint64_t number = frames_.take_number();
    if (number > static_cast<std::uint64_t>(Op::erase)) frames_.refuse("is malformed");
    return static_cast<Op>(number);
  }

  /// Reads the next record of a table, and returns what to do with it.
  Op take_record() {
    const Op op = take_op();
    if (op == Op::end) return op;
    if (op != Op::put && op != Op::erase) frames_.refuse("is malformed");
    frames_.take_bytes(key_);
    frames_.take_bytes(value_);
    ++report_.records;
    meter_.add();
    return op;
  }

  void replace(std::string_view name) {
    detail::TxnState& state = Internals::state(txn_);
    frames_.take_bytes(value_);
    const auto record = TableRecord::decode(value_, state.pages().geometry(), {});
    if (!record) frames_.refuse("is malformed");
    detail::Appender appender(state,
                              Internals::state(detail::replace_table(txn_, name, record->options)));
    for (Op op = take_record(); op != Op::end; op = take_record()) {
      if (op != Op::put) frames_.refuse("is malformed");
      appender.check(key_, value_);
      appender.add(key_, value_);
    }
    appender.finish();
  }

  void merge(MutableTable table) {
    const bool is_multimap = table.options().duplicates != Duplicates::none;
    for (Op op = take_record(); op != Op::end; op = take_record()) {
      if (op == Op::put) {
        table.put(key_, value_);
      } else if (!(is_multimap ? table.erase(key_, value_) : table.erase(key_))) {
        frames_.refuse("erases the key " + quote(key_) + ", which is not there");
      }
    }
  }

  FrameReader& frames_;
  WriteTxn& txn_;
  Meter meter_;
  BackupReport report_;
  std::string key_;
  std::string value_;
};

void check_origin(const FrameReader& frames, const IncrementHeader& header, const Origin& origin) {
  if (origin.store == UniqueId{}) frames.refuse("applies only to a store made by a backup");
  if (origin.store != header.from.store) frames.refuse("is from another store than this backup");
  if (origin.snapshot == UniqueId{}) {
    frames.refuse("applies only to a backup of a named snapshot that has not been changed since");
  }
  if (origin.snapshot == header.from.snapshot) return;
  frames.refuse(origin.snapshot == header.to ? "is out of order: it has been applied already"
                                             : "is out of order: it starts from another snapshot");
}

}  // namespace

BackupReport write_increment(const Database& db, std::string_view since, std::string_view until,
                             std::ostream& output, const Progress& progress) {
  const Pager& pager = Internals::store(db)->pager;
  return reporting_no_memory(pager.name(), [&] {
    const ReadTxn from = db.begin_read();
    const ReadTxn to = db.begin_read();
    const IncrementHeader header{
        {pager.file().id(), turn_to_snapshot(Internals::state(from), since)},
        turn_to_snapshot(Internals::state(to), until)};
    FrameWriter frames(output, pager.name());
    frames.put_bytes(bytes_of(header));
    IncrementWriter writer(frames, progress);
    for_each_changed_table(
        Internals::state(from), Internals::state(to),
        [&](std::string_view name, const TableState* before, const TableState* after) {
          writer.write_table(name, before, after);
        });
    return writer.finish();
  });
}

BackupReport apply_increment(Database& copy, std::istream& input, const Progress& progress) {
  detail::Store& store = *Internals::store(copy);
  return reporting_no_memory(store.pager.name(), [&] {
    FrameReader frames(input, store.pager.name());
    std::string bytes;
    frames.take_bytes(bytes);
    if (bytes.size() != sizeof(IncrementHeader)) frames.refuse("is malformed");
    const auto header = load<IncrementHeader>(bytes.data());
    WriteTxn txn = copy.begin_write();
    check_origin(frames, header, store.page_txn().base().origin);
    store.page_txn().flusher().expect_sync();
    const BackupReport report = IncrementReader(frames, txn, progress).apply();
    Internals::state(txn).commit(
        {.durability = Durability::full, .origin = Origin{header.from.store, header.to}});
    return report;
  });
}

}  // namespace coppice
