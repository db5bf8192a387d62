// Catching up with other writers, syncing and sealing.

#include "commit/meta_writer.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "commit/spare_meta.hpp"
#include "os/failure.hpp"
#include "os/on_exit.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"

namespace coppice {

std::optional<Recovery> MetaWriter::catch_up(Syncer::Clock::time_point deadline) {
  assert(lock_.holds_writer_lock());
  refuse_if_failed();
  has_unpublished_pages_ = false;
  std::optional<Recovery> recovery;
  if (needs_recovery()) {
    Syncer::Turn turn(syncer_, syncer_.wait_for_turn(deadline));
    recovery = recover(turn);
  }
  if (rollbacks_ != state_.rollbacks) hear_of_rollbacks(recovery);
  refuse_outside_commits();
  read_newest();
  return recovery;
}

void MetaWriter::catch_up_without_writing() {
  refuse_if_failed();
  has_unpublished_pages_ = false;
  read_newest();
}

void MetaWriter::hear_of_rollbacks(std::optional<Recovery>& recovery) {
  // Of several rollbacks since this handle last looked, only the lowest ever is known.
  const std::uint64_t floor =
      state_.rollbacks == rollbacks_ + 1 ? state_.last_rollback : state_.lowest_rollback;
  if (!recovery) recovery = {.commit = state_.last_rollback, .fell_back = true};
  if (last_unsynced_ > floor) fail_commits_lost();
  rollbacks_ = state_.rollbacks.load();
}

void MetaWriter::fail_commits_lost() {
  syncer_.mark_failed();
  fail(Errc::needs_reopen, file_.name(),
       "a failed sync has lost commits that this handle made or built on since the last sync; open "
       "the store again");
}

void MetaWriter::refuse_if_failed() const {
  if (syncer_.has_failed()) {
    fail(Errc::needs_reopen, file_.name(),
         "a sync or a meta write failed, so this handle writes no more; open the store again");
  }
}

/// Two writers that do not share a lock file would overwrite each other's commits. That cannot
/// always be seen at open, as when one has come through a pass-through mount of an unknown kind.
void MetaWriter::refuse_outside_commits() {
  if (!mapped_) {
    // A slot past the end of the file would raise SIGBUS.
    if (file_.length() < file_.geometry().first_page()) file_.fail_cut_short(pins_.newest().end);
    mapped_.emplace(file_.file());
  }
  const Roots published = pins_.newest();
  const std::size_t own_slot = newest_slot();
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    // The newest commit's own slot holds it, as do the others once they are sealed.
    const bool may_hold_newest = slot == own_slot || state_.sealed;
    const CommitId shown = mapped_->commit(slot);
    if (shown < published.commit || (shown == published.commit && may_hold_newest)) continue;
    const auto meta = std::make_unique<Meta>();
    file_.read_meta(slot, *meta);
    if (file_.owns(*meta) && meta->roots != published && meta->roots.commit >= published.commit) {
      fail_outside_commit();
    }
  }
}

void MetaWriter::fail_outside_commit() const {
  fail(Errc::in_use, file_.name(),
       "has a commit that was made outside this writer's lock, as through another mount of its "
       "folder; close the store everywhere, and open it by one way only");
}

void MetaWriter::read_newest() {
  const Roots published = pins_.newest();
  if (has_newest_ && recoveries_ == state_.recoveries && newest_.roots == published) return;
  has_newest_ = false;
  const std::size_t slot = newest_slot();
  file_.read_meta(slot, newest_);
  if (!file_.owns(newest_) || newest_.roots != published) {
    file_.refuse_newer_format(file_.read_metas());
    fail_corrupt(file_.name(), file_.describe_slot(slot) + " no longer holds the newest commit");
  }
  has_newest_ = true;
  recoveries_ = state_.recoveries;
}

void MetaWriter::list_crash_pins(std::vector<CommitId>& commits) const {
  // Both come from one reading of the roles. A sync that ends meanwhile only makes one of them
  // needless, and one that starts is of the newest commit.
  const SlotRoles roles = roles_.roles();
  commits.push_back(roles_.commit_in(roles.durable).id);
  if (roles.syncing != kNoSlot) commits.push_back(roles_.commit_in(roles.syncing).id);
  // Until a later meta says otherwise, recovery may fall back on the commit that the newest calls
  // durable. Only damage makes it do so, but it must not then find that one overwritten.
  if (!state_.sealed) commits.push_back(newest_.durable);
}

std::uint64_t MetaWriter::unsynced_pages() const {
  // The running count does not know of syncs, and the pages written since the durable commit
  // include those that have been retired again. Each is an upper bound.
  const SlotRoles roles = roles_.roles();
  return std::min(state_.unsynced_pages.load(), roles_.commit_in(roles.newest).pages_written -
                                                    roles_.commit_in(roles.durable).pages_written);
}

SyncRequest MetaWriter::request_sync() const {
  // The counts are read first, so that a rollback of the commit always shows in them.
  SyncRequest request{.failures = roles_.failures(), .rollbacks = rollbacks_};
  request.commit = pins_.newest().commit;
  return request;
}

void MetaWriter::note_synced(CommitId commit) {
  std::uint64_t last = last_unsynced_;
  if (last <= commit.value) last_unsynced_.compare_exchange_strong(last, 0);
}

void MetaWriter::write_slot(std::size_t slot, std::string_view bytes) {
  assert(lock_.holds_writer_lock() && state_.needs_recovery);
  ++meta_writes_;
  file_.file().write(slot * kMetaSize, bytes);
}

bool MetaWriter::try_spare_newest(PageId end, std::uint64_t most_bytes) {
  if (!roles_.is_out_of_slots()) return true;
  const std::uint64_t offset = spare_meta_offset(file_, std::max(end, needed_end()));
  if (most_bytes != 0 && offset + kMetaSize > most_bytes) return false;
  try {
    // NOLINTNEXTLINE(bugprone-unchecked-optional-access): catching up has mapped them.
    write_spare_meta(file_, offset, newest_, newest_slot(), mapped_->checksums());
  } catch (const Error& error) {
    if (!os::cannot_grow(error.code())) throw;
    return false;
  }
  return true;
}

void MetaWriter::date(Meta& next) const {
  next.history.note_written(next.roots.commit, os::time_ms());
  const CommitId base = newest_.roots.commit;
  if (state_.rollbacks != 0 && state_.last_rollback == base.value) {
    next.history.note_start(std::numeric_limits<std::int64_t>::max());
  } else if (base <= file_.found().commit) {
    next.history.note_start(file_.found().gap_ms);
  }
}

void MetaWriter::sync_adopted() {
  refuse_if_failed();
  // A second try would succeed, though the pages are not on the disk.
  OnExit fail([&] { syncer_.mark_failed(); });
  file_.sync();
  fail.cancel();
}

void MetaWriter::sync() {
  refuse_if_failed();
  if (state_.needs_recovery) {
    sync_adopted();
  } else if (durable() != newest_.roots.commit) {
    Syncer::Turn turn(syncer_, syncer_.wait_for_turn());
    if (turn.is_in_doubt()) {
      recover_under_transaction(turn);
    } else {
      turn.sync();
      turn.finish(newest_slot());
    }
  }
  last_unsynced_ = 0;
}

void MetaWriter::seal() {
  if (write_guard_) write_guard_();
  if (state_.needs_recovery) before_writing();
  sync();
  if (state_.sealed) return;
  Syncer::Turn turn(syncer_, syncer_.wait_for_turn());
  if (turn.is_in_doubt()) {
    recover_under_transaction(turn);
  } else {
    write_seal(turn);
  }
}

/// The newest commit is durable already.
void MetaWriter::write_seal(Syncer::Turn& turn) {
  const std::size_t own_slot = newest_slot();
  const auto copy = std::make_unique<Meta>(newest_);
  copy->durable = copy->roots.commit;
  copy->sealed_from = own_slot + 1;
  // Until its first commit, a file that has been put back must go on looking touched.
  if (copy->roots.commit > file_.found().commit) {
    copy->history.note_written(copy->roots.commit, os::time_ms());
  }
  copy->set_checksum();
  // After a recovery, the newest meta may be one half of an old seal. That seal's source slot is
  // overwritten last. Otherwise a kill could leave metas that look sealed, though one is unsynced.
  std::array others{(own_slot + 1) % kMetaSlots, (own_slot + 2) % kMetaSlots};
  if (newest_.sealed_from == others[0] + 1) std::ranges::reverse(others);
  UnsafeStep step(*this);
  for (const std::size_t slot : others) write_slot(slot, bytes_of(*copy));
  turn.sync();
  turn.finish(own_slot);
  state_.sealed = true;
  step.finish();
}

PageId MetaWriter::needed_end() const {
  const SlotRoles roles = roles_.roles();
  const PageId end = std::max(newest_.roots.end, roles_.commit_in(roles.durable).end);
  return roles.syncing == kNoSlot ? end : std::max(end, roles_.commit_in(roles.syncing).end);
}

void MetaWriter::trim_file() const noexcept {
  if (file_.options().caller_locks) return;  // Nothing tells of other processes' readers.
  // A meta that we know nothing of, or a reader on a rejected one, may need those pages.
  if (needs_recovery() || state_.has_stranded_readers) return;
  try {
    const PageId end = needed_end();
    lock_.header().hints.trimmed_to = end;
    const std::uint64_t size = file_.geometry().offset_of(end);
    if (file_.file().status().size > size) file_.file().truncate(size);
  } catch (...) {  // NOLINT(bugprone-empty-catch)
  }
}

}  // namespace coppice
