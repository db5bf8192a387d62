// Increments: the change between two named snapshots, as a stream of steps.

#include "coppice/backup.hpp"
#include "copy/backup.hpp"
#include "copy/steps.hpp"
#include "db/internals.hpp"
#include "db/snapshots.hpp"
#include "db/table_diff.hpp"
#include "os/failure.hpp"

namespace coppice {
namespace {

using detail::Internals;
using detail::TableState;

constexpr StreamKind kIncrement{.magic = "CopIncr\x02",
                                .name = "the increment",
                                .outcome = "is unchanged",
                                .writer = "`coppice backup --since`",
                                .oldest_version = 1};

struct IncrementHeader {
  Origin from;
  UniqueId to;
  // Version 1 ends here.
  CommitId from_commit{};
  std::int64_t to_created_ms = 0;
  Moment to_moment{};
  std::uint16_t padding = 0;
};

IncrementHeader take_header(FrameReader& frames) {
  std::string bytes;
  frames.take_bytes(bytes, sizeof(IncrementHeader));
  if (bytes.size() != sizeof(IncrementHeader) &&
      bytes.size() != offsetof(IncrementHeader, from_commit)) {
    frames.refuse_as_malformed();
  }
  bytes.resize(sizeof(IncrementHeader));
  return load<IncrementHeader>(bytes.data());
}

/// Returns false if the copy with that newest commit is past the increment, and throws unless it
/// is either there or at the increment's start.
bool is_needed(const FrameReader& frames, const IncrementHeader& header, const Meta& copy) {
  const Origin& origin = copy.origin;
  if (origin.store == UniqueId{}) frames.refuse("applies only to a store made by a backup");
  if (origin.store != header.from.store) frames.refuse("is from another store than this backup");
  if (origin.snapshot == header.from.snapshot) return true;
  if (origin.snapshot == header.to) return false;
  if (!copy.copies_named_snapshot()) {
    frames.refuse("applies only to a backup of a named snapshot that has not been changed since");
  }
  // A store that was put back makes the same commit ids again, but later.
  const Moment copied = copy.history.copied;
  if (header.from_commit.value < header.to_moment.commit &&
      header.to_moment.commit < copied.commit &&
      header.to_created_ms <= static_cast<std::int64_t>(copied.time_ms)) {
    return false;
  }
  frames.refuse("is out of order: it starts from another snapshot");
}

}  // namespace

BackupReport write_increment(const Database& db, std::string_view since, std::string_view until,
                             std::ostream& output, const Progress& progress) {
  const Pager& pager = Internals::store(db)->pager;
  return reporting_no_memory(pager.name(), [&] {
    const ReadTxn from = db.begin_read();
    const auto newest = std::make_unique<Meta>();
    const ReadTxn to = Internals::begin_read(db, *newest);
    const SnapshotRecord first = turn_to_snapshot(Internals::state(from), since);
    const SnapshotRecord last = turn_to_snapshot(Internals::state(to), until);
    const IncrementHeader header{.from = {pager.file().id(), first.id},
                                 .to = last.id,
                                 .from_commit = first.roots.commit,
                                 .to_created_ms = last.created_ms,
                                 .to_moment = newest->history.moment_of(last.roots.commit)};
    FrameWriter frames(output, kIncrement, pager.name(), pager.file().wrapped_key(newest.get()));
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
    FrameReader frames(input, kIncrement, store.pager.name(), {.master = store.pager.file().key()});
    const IncrementHeader header = take_header(frames);
    WriteTxn txn = copy.begin_write();
    if (!is_needed(frames, header, store.page_txn().base())) {
      txn.abort();
      pass_steps(frames);
      frames.check_frame_end();
      return BackupReport{.bytes = frames.bytes(), .was_skipped = true};
    }
    prepare_to_copy(txn);
    BackupReport report = apply_steps(frames, txn, progress);
    frames.check_frame_end();
    report.bytes = frames.bytes();
    Internals::state(txn).commit({.durability = Durability::full,
                                  .origin = Origin{header.from.store, header.to},
                                  .copied = header.to_moment});
    return report;
  });
}

}  // namespace coppice
