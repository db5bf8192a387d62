// What `MetaKeeper` does under the writer lock: every change of state.

#include "meta/meta_keeper.hpp"

#include <algorithm>
#include <array>

#include "os/failure.hpp"
#include "os/on_exit.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"

namespace coppice {
namespace {

SlotCommit commit_in(const MetaSlots& metas, std::size_t slot) {
  const Roots& roots = metas[slot].roots;
  return {.id = roots.commit, .end = roots.end, .checksum = metas.page(slot).checksum()};
}

/// Lets later openers hear of a step back too.
Recovery share(MetaHealth& health, Recovery recovery) {
  if (recovery.fell_back) health.stepped_back = recovery.commit + 1;
  return recovery;
}

/// After a failed sync, the length of the file may not reach the disk unless its last page is
/// written again, be that free or not.
void rewrite_last_page(const DataFile& file, PageId end) {
  const Geometry& geometry = file.geometry();
  if (end == geometry.first_page()) return;
  std::string page(geometry.page_size(), '\0');
  const std::uint64_t offset = geometry.offset_of(end) - page.size();
  if (file.file().read(offset, page) != page.size()) file.fail_cut_short(end);
  file.file().write(offset, page);
}

}  // namespace

std::optional<Recovery> MetaKeeper::start(const DataFile& file, LockFile& lock,
                                          const std::optional<LastSync>& last_sync) {
  const MetaSlots metas(file);
  const std::vector<std::size_t> candidates = metas.candidates();
  if (last_sync && !candidates.empty()) {
    const CommitId found = metas[candidates.front()].roots.commit;
    if (found < last_sync->commit.id) lock.header().put_back_from = found + 1;
  }
  if (const std::optional<std::size_t> sealed = metas.sealed()) {
    adopt(lock, metas, *sealed, SyncLock::Known::sealed);
    return std::nullopt;
  }
  const CommitId synced = metas.synced(last_sync);
  const std::size_t slot = metas.choose(AfterCheck::do_nothing, synced);
  const bool is_synced = synced != CommitId{} && synced == metas[slot].roots.commit;
  adopt(lock, metas, slot, is_synced ? SyncLock::Known::synced : SyncLock::Known::nothing);
  return share(lock.header().health, metas.report(slot));
}

void MetaKeeper::adopt(LockFile& lock, const MetaSlots& metas, std::size_t slot,
                       SyncLock::Known known) {
  assert(metas.has(slot) && (known != SyncLock::Known::sealed || metas.sealed() == slot));
  MetaHealth& health = lock.header().health;
  health.state = known == SyncLock::Known::sealed ? MetaState::sealed : MetaState::adopted;
  SyncLock(lock.header().sync).adopt(slot, commit_in(metas, slot), known);
  ++health.recoveries;
  PinTable(lock).publish(metas[slot].roots);
}

/// Makes a transition of the table in docs/internals.md. With no `from`, any state may come before.
void MetaKeeper::move([[maybe_unused]] std::initializer_list<MetaState> from, MetaState to) {
  assert(lock_.holds_writer_lock());
  assert(std::empty(from) || std::ranges::count(from, health_.state.load()) != 0);
  health_.state = to;
}

std::optional<Recovery> MetaKeeper::catch_up_or_recover(Clock::time_point deadline) {
  assert(lock_.holds_writer_lock());
  refuse_if_failed();
  std::optional<Recovery> recovery;
  if (is_recovery_due()) {
    Turn turn(*this, deadline);
    recovery = recover(turn);
  }
  if (rollbacks_ != health_.rollbacks) hear_of_rollbacks(recovery);
  refuse_outside_commits(pins_.newest());
  catch_up();
  return recovery;
}

void MetaKeeper::catch_up() {
  refuse_if_failed();
  has_unpublished_pages_ = false;
  const Roots published = pins_.newest();
  if (has_newest_ && recoveries_ == health_.recoveries && newest_.roots == published) return;
  has_newest_ = false;
  const std::size_t slot = newest_slot();
  file_.read_meta(slot, page_);
  if (!file_.decode(page_, newest_) || newest_.roots != published) {
    file_.refuse_newer_format(file_.read_metas());
    fail_corrupt(file_.name(), file_.describe_slot(slot) + " no longer holds the newest commit");
  }
  has_newest_ = true;
  recoveries_ = health_.recoveries;
}

/// The steps are those of "The path of a commit" in docs/architecture.md.
std::chrono::nanoseconds MetaKeeper::commit_or_recover(NewCommit& commit, PageWriter& writer) {
  Meta& meta = commit.meta;
  assert(meta.roots.commit == newest_.roots.commit + 1);
  refuse_outside_commits(newest_.roots);
  // With the sync lock, no other sync is under way, so the meta has a slot of its own.
  if (!is_synced_under_lock(commit.sync_time) && !try_spare_newest(commit)) {
    commit.sync_time = SyncTime::before_publishing;
  }
  std::optional<Turn> turn;
  if (is_synced_under_lock(commit.sync_time)) turn.emplace(*this);

  // 4. Write the meta, to a slot that no crash can need.
  meta.durable = durable();
  if (turn && commit.sync_time == SyncTime::pages_first && !turn->is_in_doubt()) {
    turn->sync();
    meta.durable = meta.roots.commit;
  }
  meta.sealed_from = 0;
  CommitId put_back_from = lock_.header().put_back_from;
  date(meta, put_back_from);
  page_.encode(meta, file_.key().get());
  const SlotCommit facts{meta.roots.commit, meta.roots.end,
                         roles_.commit_in(newest_slot()).pages_written + commit.pages,
                         page_.checksum()};
  move({MetaState::sealed, MetaState::open}, MetaState::writing);
  OnExit fail([&] { has_failed_ = true; });
  const std::size_t slot = roles_.claim_slot();
  ++meta_writes_;
  writer.write_meta(slot, bytes_of(page_));

  if (turn && turn->is_in_doubt()) {
    // Another's sync has gone wrong during this transaction. Recovery finds our meta, and writes
    // its pages again before it syncs and publishes it.
    static_cast<void>(recover(*turn));
    if (newest_.roots != meta.roots) fail_commits_lost();
  } else {
    // 5. Sync, if readers must see only what is durable. The meta holds the checksums of its pages,
    // so they need not reach the disk before it.
    if (turn) turn->sync();

    // 6. Publish the roots. The slot gets its role first, so that a sync for any published commit
    // covers that commit.
    newest_.copy_from(meta);
    health_.unsynced_pages.store(turn ? 0 : commit.unsynced_pages, std::memory_order_relaxed);
    roles_.set_commit(slot, facts);
    turn ? turn->finish(slot) : roles_.set_newest(slot);
    pins_.publish(meta.roots);
    move({MetaState::writing}, MetaState::open);
  }
  fail.cancel();
  if (put_back_from != CommitId{}) {
    lock_.header().put_back_from.compare_exchange_strong(put_back_from, {});
  }
  last_unsynced_ = turn ? 0 : meta.roots.commit.value;
  return turn ? turn->time_in_syncs : std::chrono::nanoseconds(0);
}

/// If the commit's meta may have to go over the newest, this first writes the spare. False if the
/// size limit or the disk has no room for that.
bool MetaKeeper::try_spare_newest(const NewCommit& commit) {
  if (!roles_.is_out_of_slots()) return true;
  const std::uint64_t offset =
      MetaSlots::spare_offset(file_, std::max(commit.meta.roots.end, needed_end()));
  if (commit.most_bytes != 0 && offset + kMetaSize > commit.most_bytes) return false;
  page_.encode(newest_, file_.key().get());
  // NOLINTNEXTLINE(bugprone-unchecked-optional-access): `refuse_outside_commits` has mapped them.
  MetaSlots::mask_spare(page_, newest_slot(), mapped_->checksums());
  try {
    file_.file().write(offset, bytes_of(page_));
  } catch (const Error& error) {
    if (!os::cannot_grow(error.code())) throw;
    return false;
  }
  return true;
}

/// See `History`.
void MetaKeeper::date(Meta& next, CommitId put_back_from) const {
  next.history.stamp = file_.stamp(os::time_ms()) & kLow48Bits;
  if (newest_.roots.commit <= file_.found().commit) {
    next.history.note_start(next.roots.commit, file_.found().doubt);
  }
  if (put_back_from != CommitId{}) next.history.note_put_back(put_back_from, next.roots.commit);
}

void MetaKeeper::sync_file() {
  refuse_if_failed();
  // A second try would succeed, though the pages are not on the disk.
  OnExit fail([&] { has_failed_ = true; });
  file_.sync();
  fail.cancel();
}

void MetaKeeper::sync_or_recover() {
  refuse_if_failed();
  if (health_.state == MetaState::adopted) {
    sync_file();
  } else if (durable() != newest_.roots.commit) {
    Turn turn(*this);
    if (turn.is_in_doubt()) {
      recover_under_transaction(turn);
    } else {
      turn.sync();
      turn.finish(newest_slot());
    }
  }
  last_unsynced_ = 0;
}

void MetaKeeper::seal_or_recover() {
  if (write_guard_) write_guard_();
  if (health_.state == MetaState::adopted) recover_adopted();
  sync_or_recover();
  if (health_.state == MetaState::sealed) return;
  Turn turn(*this);
  turn.is_in_doubt() ? recover_under_transaction(turn) : write_seal(turn);
}

void MetaKeeper::write_seal(Turn& turn) {
  assert(durable() == newest_.roots.commit);
  const std::size_t own_slot = newest_slot();
  const auto copy = std::make_unique<Meta>(newest_);
  copy->durable = copy->roots.commit;
  copy->sealed_from = own_slot + 1;
  // With no commit since the open the old time stays, so that the ctime still reveals a restore.
  if (copy->roots.commit > file_.found().commit) {
    copy->history.stamp = file_.stamp(os::time_ms()) & kLow48Bits;
  }
  page_.encode(*copy, file_.key().get());
  // After a recovery, the newest meta may be one half of an old seal. That seal's source slot is
  // overwritten last. Otherwise a kill could leave metas that look sealed, though one is unsynced.
  std::array others{(own_slot + 1) % kMetaSlots, (own_slot + 2) % kMetaSlots};
  if (newest_.sealed_from == others[0] + 1) std::ranges::reverse(others);
  move({MetaState::open}, MetaState::writing);
  OnExit fail([&] { has_failed_ = true; });
  for (const std::size_t slot : others) write_slot(slot, page_);
  turn.sync();
  turn.finish(own_slot);
  fail.cancel();
  move({MetaState::writing}, MetaState::sealed);
}

void MetaKeeper::write_slot(std::size_t slot, const MetaPage& page) {
  assert(health_.state == MetaState::writing);
  ++meta_writes_;
  file_.file().write(slot * kMetaSize, bytes_of(page));
}

/// The steps are those of "Recovery" in docs/internals.md.
Recovery MetaKeeper::recover(Turn& turn) {
  assert(is_recovery_due());
  has_newest_ = false;

  // 1. Choose the newest commit whose pages all check out. After a failed sync, a page that checks
  // out may be in the cache alone, so each is written again on the way.
  const MetaSlots metas(file_);
  const std::size_t chosen =
      metas.choose(AfterCheck::rewrite, roles_.last_sync().value_or(LastSync{}).commit.id);
  const Roots& roots = metas[chosen].roots;
  rewrite_last_page(file_, roots.end);

  // 2. Tell other handles of any commits that are lost, before anything erases the evidence.
  move({}, MetaState::writing);
  OnExit fail([&] { has_failed_ = true; });
  note_rollback(metas, roots.commit);

  // 3. Strike out the rejected metas. Later commits will reuse their ids and their pages, which
  // could make one of them check out after all. The other metas are written again, as the pages
  // were.
  if (const std::optional<std::uint64_t> spare = metas.find_spare_after(roots.commit)) {
    // It goes first, or it would take the place of a slot that a power cut tore just below.
    file_.file().write(*spare, bytes_of(MetaPage::rejected()));
    turn.sync();
  }
  for (const std::size_t slot : kAllMetaSlots) {
    const bool is_kept = metas.has(slot) && metas[slot].roots.commit <= roots.commit;
    write_slot(slot, is_kept ? metas.page(slot) : MetaPage::rejected());
  }

  // 4. Sync, and publish the chosen commit as the newest and the durable one.
  turn.sync();
  newest_ = metas[chosen];
  has_newest_ = true;
  roles_.set_commit(chosen, commit_in(metas, chosen));
  turn.finish(chosen);
  recoveries_ = ++health_.recoveries;
  pins_.publish(roots);
  fail.cancel();
  move({MetaState::writing}, MetaState::open);

  // 5. Seal, so that the metas say so too, and no later recovery can go back any further.
  Turn sealing(*this);
  write_seal(sealing);
  return share(health_, metas.report(chosen));
}

void MetaKeeper::recover_adopted() {
  Turn turn(*this);
  recover_under_transaction(turn);
}

/// Throws unless the recovery keeps the commit that the open transaction builds on.
void MetaKeeper::recover_under_transaction(Turn& turn) {
  refuse_if_failed();
  const Roots base = newest_.roots;
  static_cast<void>(recover(turn));
  if (newest_.roots.commit < base.commit) fail_commits_lost();
  if (newest_.roots != base) {
    has_failed_ = true;
    fail_outside_commit();
  }
  // The pages that the transaction has written are in no commit yet, so were not written again.
  if (has_unpublished_pages_) roles_.put_in_doubt();
}

void MetaKeeper::note_rollback(const MetaSlots& metas, CommitId chosen) {
  const bool undoes_published = chosen < pins_.newest().commit;
  if (undoes_published) {
    note_put_back(chosen + 1);
    health_.last_rollback = chosen.value;
    if (health_.rollbacks == 0 || chosen.value < health_.lowest_rollback) {
      health_.lowest_rollback = chosen.value;
    }
    ++health_.rollbacks;
  }
  // A guest goes by the metas, so it may even be reading a commit that was never published.
  const auto is_newer = [&](std::size_t slot) {
    return metas.has(slot) && metas[slot].roots.commit > chosen;
  };
  if (undoes_published || std::ranges::any_of(kAllMetaSlots, is_newer)) {
    health_.has_stranded_readers = true;
  }
}

void MetaKeeper::hear_of_rollbacks(std::optional<Recovery>& recovery) {
  // Only the last rollback and the lowest are stored. A handle that missed several assumes the
  // lowest.
  const std::uint64_t floor =
      health_.rollbacks == rollbacks_ + 1 ? health_.last_rollback : health_.lowest_rollback;
  if (!recovery) recovery = {.commit = health_.last_rollback, .fell_back = true};
  if (last_unsynced_ > floor) fail_commits_lost();
  rollbacks_ = health_.rollbacks.load();
}

std::optional<Recovery> MetaKeeper::find_step_back() const {
  const std::uint64_t commit = pins_.newest().commit.value;
  if (health_.stepped_back != commit + 1) return std::nullopt;
  return Recovery{.commit = commit, .fell_back = true};
}

void MetaKeeper::list_crash_pins(std::vector<CommitId>& commits) const {
  // Both come from one reading of the roles. A sync that ends meanwhile only makes one of them
  // needless, and one that starts is of the newest commit.
  const SlotRoles roles = roles_.roles();
  commits.push_back(roles_.commit_in(roles.durable).id);
  if (roles.syncing != kNoSlot) commits.push_back(roles_.commit_in(roles.syncing).id);
  // Until a later meta says otherwise, recovery may fall back on the commit that the newest calls
  // durable. Only damage makes it do so, but it must not then find that one overwritten.
  if (health_.state != MetaState::sealed) commits.push_back(newest_.durable);
}

std::uint64_t MetaKeeper::unsynced_pages() const {
  // The running count does not know of syncs, and the pages written since the durable commit
  // include those that have been retired again. Each is an upper bound.
  const SlotRoles roles = roles_.roles();
  return std::min(health_.unsynced_pages.load(), roles_.commit_in(roles.newest).pages_written -
                                                     roles_.commit_in(roles.durable).pages_written);
}

PageId MetaKeeper::needed_end() const {
  const SlotRoles roles = roles_.roles();
  const PageId end = std::max(newest_.roots.end, roles_.commit_in(roles.durable).end);
  return roles.syncing == kNoSlot ? end : std::max(end, roles_.commit_in(roles.syncing).end);
}

void MetaKeeper::trim_file() const noexcept {
  if (file_.options().caller_locks) return;  // Nothing tells of other processes' readers.
  // A meta that we know nothing of, or a reader on a rejected one, may need those pages.
  if (is_recovery_due() || has_stranded_readers()) return;
  try {
    const PageId end = needed_end();
    lock_.header().hints.trimmed_to = end;
    const std::uint64_t size = file_.geometry().offset_of(end);
    if (file_.file().status().size > size) file_.file().truncate(size);
  } catch (...) {  // NOLINT(bugprone-empty-catch)
  }
}

/// Two writers that do not share a lock file would overwrite each other's commits. That cannot
/// always be seen at open, as when one has come through a pass-through mount of an unknown kind.
void MetaKeeper::refuse_outside_commits(const Roots& published) {
  if (!mapped_) {
    // A slot past the end of the file would raise SIGBUS.
    if (file_.length() < file_.geometry().first_page()) file_.fail_cut_short(published.end);
    mapped_.emplace(file_.file());
  }
  const std::size_t own_slot = newest_slot();
  for (const std::size_t slot : kAllMetaSlots) {
    // The newest commit's own slot holds it, as do the others once they are sealed.
    const bool may_hold_newest = slot == own_slot || health_.state == MetaState::sealed;
    const CommitId shown = mapped_->commit(slot);
    if (shown < published.commit || (shown == published.commit && may_hold_newest)) continue;
    const auto meta = std::make_unique<Meta>();
    file_.read_meta(slot, page_);
    if (file_.decode(page_, *meta) && meta->roots != published &&
        meta->roots.commit >= published.commit) {
      fail_outside_commit();
    }
  }
}

void MetaKeeper::refuse_if_failed() const {
  if (!has_failed_) return;
  fail(Errc::needs_reopen, file_.name(),
       "a sync or a meta write failed, so this handle writes no more; open the store again");
}

void MetaKeeper::fail_outside_commit() const {
  fail(Errc::in_use, file_.name(),
       "has a commit that was made outside this writer's lock, as through another mount of its "
       "folder; close the store everywhere, and open it by one way only");
}

void MetaKeeper::fail_commits_lost() {
  has_failed_ = true;
  fail(Errc::needs_reopen, file_.name(),
       "a failed sync has lost commits that this handle made or built on since the last sync; open "
       "the store again");
}

}  // namespace coppice
