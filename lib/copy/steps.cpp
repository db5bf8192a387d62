#include "copy/steps.hpp"

#include "db/appender.hpp"
#include "db/edits.hpp"
#include "db/internals.hpp"
#include "db/table_diff.hpp"
#include "os/failure.hpp"
#include "tree/lookup.hpp"
#include "tree/tree_cursor.hpp"
#include "tree/value_parts.hpp"

namespace coppice {

using detail::Internals;
using detail::TableState;

namespace {

Op take_op(FrameReader& frames) {
  return static_cast<Op>(frames.take_number(static_cast<std::uint64_t>(Op::compare)));
}

class StepApplier {
 public:
  StepApplier(FrameReader& frames, WriteTxn& txn, const Progress& progress,
              const TakeComparison& take_comparison)
      : frames_(frames), txn_(txn), meter_(progress, 0), take_comparison_(take_comparison) {}

  BackupReport run() {
    for (Op op = take_op(frames_); op != Op::end; op = take_op(frames_)) {
      ++report_.tables;
      std::string name;
      frames_.take_bytes(name, detail::kMaxName);
      if (op == Op::drop) {
        txn_.drop_table(name);
      } else if (op == Op::replace) {
        replace(name);
      } else if (op == Op::merge) {
        merge(txn_.table(name));
      } else {
        frames_.refuse_as_malformed();
      }
    }
    return report_;
  }

 private:
  /// Reads a record into `key_` and `value_`. If its value is long, that is left to `source`, and
  /// this returns its size.
  std::optional<std::uint64_t> take_record() {
    frames_.take_bytes(key_, kMaxKeySize);
    const std::uint64_t size = frames_.take_number();
    ++report_.records;
    meter_.add();
    value_.clear();
    if (size > ValueParts::kStep) return size;
    while (value_.size() < size) value_ += frames_.take(size - value_.size());
    return std::nullopt;
  }

  [[nodiscard]] ValueSource source() {
    return [this](std::span<char> room) {
      return frames_.take(room.size()).copy(room.data(), room.size());
    };
  }

  void replace(std::string_view name) {
    detail::TxnState& state = Internals::state(txn_);
    frames_.take_bytes(value_, kMinPageSize);
    const auto record = TableRecord::decode(value_, state.pages().geometry(), {});
    if (!record) frames_.refuse_as_malformed();
    detail::Appender appender(state,
                              Internals::state(detail::replace_table(txn_, name, record->options)));
    for (Op op = take_op(frames_); op != Op::end; op = take_op(frames_)) {
      if (op != Op::put) frames_.refuse_as_malformed();
      if (const auto size = take_record()) {
        appender.add(key_, source(), *size);
        continue;
      }
      appender.check(key_, value_);
      appender.add(key_, value_);
    }
    appender.finish();
  }

  void merge(MutableTable table) {
    const TableState& state = Internals::state(table);
    for (Op op = take_op(frames_); op != Op::end; op = take_op(frames_)) {
      if (op == Op::put) {
        const auto size = take_record();
        size ? table.put_stream(key_, source(), size) : table.put(key_, value_);
      } else if (op == Op::erase) {
        if (take_record()) frames_.refuse_as_malformed();
        if (!(state.tree.format.is_multimap() ? table.erase(key_, value_) : table.erase(key_))) {
          frames_.refuse("erases the key " + quote(key_) + ", which is not there");
        }
      } else if (op == Op::erase_range) {
        const RankRange range = take_range_from(frames_, &state, take_bound(frames_, &state, 0));
        report_.records += erase_records(Internals::handle(table), range.first, range.last);
      } else if (op == Op::compare && take_comparison_) {
        take_comparison_(table.name());
      } else {
        frames_.refuse_as_malformed();
      }
    }
  }

  FrameReader& frames_;
  WriteTxn& txn_;
  Meter meter_;
  const TakeComparison& take_comparison_;
  BackupReport report_;
  std::string key_;
  std::string value_;
};

}  // namespace

void StepWriter::write_table(std::string_view name, const TableState* before,
                             const TableState* after) {
  ++report_.tables;
  if (after == nullptr) {
    write(Op::drop);
    frames_.put_bytes(name);
    return;
  }
  const bool merges = can_be_merged(before, after) && before->options == after->options &&
                      before->tree.is_ordered();
  write(merges ? Op::merge : Op::replace);
  frames_.put_bytes(name);
  if (!merges) frames_.put_bytes(TableRecord{.options = after->options}.encode());
  write_changes(merges ? before->tree : Tree{}, after->tree);
  write(Op::end);
}

void StepWriter::write_changes(const Tree& before, const Tree& after) {
  for (TreeDiff diff(before, after, {}, TreeDiff::Removals::in_runs);
       const auto found = diff.next();) {
    const RankRange removed = found->removed;
    if (found->after) {
      write_put(diff.after(), {found->key, *found->after});
    } else if (removed.size() == 1) {
      write(Op::erase);
      frames_.put_bytes(found->key);
      frames_.put_bytes(found->before.value_or(StoredBytes()).bytes());
      count_record();
    } else {
      // The lower bound is never open, as earlier steps may have put records before it.
      write(Op::erase_range);
      write_bound(before, removed.first);
      write_bound(before,
                  removed.last < before.size() ? std::optional(removed.last) : std::nullopt);
      report_.records += removed.size();
    }
  }
}

void StepWriter::write_put(const Tree& tree, const Entry& record) {
  ValueParts value(tree, record);
  write(Op::put);
  frames_.put_bytes(record.key);
  frames_.put_number(value.size());
  value.for_each_part(room_, [&](std::string_view part) { frames_.append(part); });
  count_record();
}

void StepWriter::count_record() {
  ++report_.records;
  meter_.add();
}

void StepWriter::write_bound(const Tree& tree, std::optional<std::uint64_t> rank) {
  frames_.put_number(rank ? 1 : 0);
  if (!rank) return;
  TreeCursor cursor(tree);
  cursor.seek_rank(*rank);
  frames_.put_bytes(cursor.key());
  frames_.put_bytes(tree.format.is_multimap() ? cursor.value() : "");
}

std::uint64_t take_bound(FrameReader& frames, const TableState* table, std::uint64_t open) {
  if (frames.take_number(1) == 0) return open;
  std::string key;
  std::string value;
  frames.take_bytes(key, kMaxKeySize);
  frames.take_bytes(value, kMaxKeySize);
  if (table == nullptr) return open;
  table->require_order();
  table->check_probe(key);
  const bool is_multimap = table->tree.format.is_multimap();
  return table->tree.rank_of(
      {key, is_multimap ? Probe::Side::at_pair : Probe::Side::before, value});
}

RankRange take_range_from(FrameReader& frames, const TableState* table, std::uint64_t first) {
  const std::uint64_t last =
      take_bound(frames, table, table != nullptr ? table->tree.size() : first);
  if (last < first) frames.refuse("has ranges that are out of this table's order");
  return {first, last};
}

BackupReport apply_steps(FrameReader& frames, WriteTxn& txn, const Progress& progress,
                         const TakeComparison& take_comparison) {
  return StepApplier(frames, txn, progress, take_comparison).run();
}

void pass_steps(FrameReader& frames, const TakeComparison& take_comparison) {
  for (Op whole = take_op(frames); whole != Op::end; whole = take_op(frames)) {
    if (whole > Op::merge) frames.refuse_as_malformed();
    std::string name;
    frames.take_bytes(name, detail::kMaxName);
    if (whole == Op::drop) continue;
    if (whole == Op::replace) frames.skip_bytes();
    for (Op op = take_op(frames); op != Op::end; op = take_op(frames)) {
      if (op == Op::put || op == Op::erase) {
        frames.skip_bytes();
        frames.skip_bytes();
      } else if (op == Op::erase_range) {
        take_range_from(frames, nullptr, take_bound(frames, nullptr, 0));
      } else if (op == Op::compare && take_comparison) {
        take_comparison(name);
      } else {
        frames.refuse_as_malformed();
      }
    }
  }
}

}  // namespace coppice
