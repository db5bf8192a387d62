// Increments: the change between two named snapshots, as a stream of steps.

#include "admin/steps.hpp"
#include "coppice/backup.hpp"
#include "db/internals.hpp"
#include "db/snapshots.hpp"
#include "db/table_diff.hpp"
#include "os/failure.hpp"

namespace coppice {
namespace {

using detail::Internals;
using detail::TableState;

constexpr StreamKind kIncrement{.magic = "CopIncr\x01",
                                .name = "the increment",
                                .outcome = "is unchanged",
                                .writer = "`coppice backup --since`"};

struct IncrementHeader {
  Origin from;
  UniqueId to;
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
    FrameWriter frames(output, kIncrement, pager.name());
    frames.put_value(header);
    StepWriter writer(frames, progress);
    for_each_changed_table(
        Internals::state(from), Internals::state(to),
        [&](std::string_view name, const TableState* before, const TableState* after) {
          writer.write_table(name, before, after);
        });
    writer.write(Op::end);
    frames.flush();
    BackupReport report = writer.report();
    report.bytes = frames.bytes();
    return report;
  });
}

BackupReport apply_increment(Database& copy, std::istream& input, const Progress& progress) {
  detail::Store& store = *Internals::store(copy);
  return reporting_no_memory(store.pager.name(), [&] {
    FrameReader frames(input, kIncrement, store.pager.name());
    const auto header = frames.take_value<IncrementHeader>();
    WriteTxn txn = copy.begin_write();
    check_origin(frames, header, store.page_txn().base().origin);
    store.page_txn().flusher().expect_sync();
    BackupReport report = StepReader(frames, txn, progress).apply();
    frames.check_frame_end();
    report.bytes = frames.bytes();
    Internals::state(txn).commit(
        {.durability = Durability::full, .origin = Origin{header.from.store, header.to}});
    return report;
  });
}

}  // namespace coppice
