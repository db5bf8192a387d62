// Going on from the commit that recovery.hpp chooses.

#include <algorithm>

#include "commit/meta_writer.hpp"
#include "commit/recovery.hpp"
#include "commit/spare_meta.hpp"

namespace coppice {
namespace {

SlotCommit slot_commit_of(const Meta& meta) {
  return {.id = meta.roots.commit, .end = meta.roots.end, .checksum = meta.checksum};
}

/// Lets later openers hear of a step back too.
Recovery share(LockFile& lock, Recovery recovery) {
  if (recovery.fell_back) lock.header().writer.stepped_back = recovery.commit + 1;
  return recovery;
}

bool is_rejected(const DataFile& file, const Meta& meta, const Meta& chosen) {
  return !file.owns(meta) || meta.roots.commit > chosen.roots.commit;
}

}  // namespace

std::optional<Recovery> MetaWriter::start(const DataFile& file, LockFile& lock,
                                          const std::optional<LastSync>& last_sync) {
  const MetaSlots metas = mended(file, file.read_metas());
  if (const std::optional<std::size_t> sealed = sealed_slot(file, metas)) {
    adopt(lock, metas[*sealed], *sealed, SyncLock::Known::sealed);
    return std::nullopt;
  }
  const CommitId synced = synced_commit(file, metas, last_sync);
  const std::size_t slot = choose_slot(file, metas, AfterCheck::do_nothing, synced);
  const bool is_synced = synced != CommitId{} && synced == metas[slot].roots.commit;
  adopt(lock, metas[slot], slot, is_synced ? SyncLock::Known::synced : SyncLock::Known::nothing);
  return share(lock, report_recovery(file, metas, metas[slot]));
}

void MetaWriter::adopt(LockFile& lock, const Meta& meta, std::size_t slot, SyncLock::Known known) {
  WriterState& state = lock.header().writer;
  state.sealed = known == SyncLock::Known::sealed;
  state.needs_recovery = !state.sealed;
  SyncLock(lock.header().sync).adopt(slot, slot_commit_of(meta), known);
  ++state.recoveries;
  PinTable(lock).publish(meta.roots);
}

/// The steps are those of "Recovery" in docs/durability.md.
Recovery MetaWriter::recover(Syncer::Turn& turn) {
  has_newest_ = false;

  // 1. Choose the newest commit whose pages all check out. After a failed sync, a page that checks
  // out may be in the cache alone, so each is written again on the way.
  const MetaSlots metas = mended(file_, file_.read_metas());
  const CommitId synced = roles_.last_sync().value_or(LastSync{}).commit.id;
  const std::size_t chosen = choose_slot(file_, metas, AfterCheck::rewrite, synced);
  const Roots& roots = metas[chosen].roots;
  rewrite_last_page(file_, roots.end);

  // 2. Tell other handles of any commits that are lost, before anything erases the evidence.
  UnsafeStep step(*this);
  note_rollback(metas, roots.commit);

  // 3. Strike out the rejected metas. Later commits will reuse their ids and their pages, which
  // could make one of them check out after all. The other metas are written again, as the pages
  // were.
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    const bool rejected = is_rejected(file_, metas[slot], metas[chosen]);
    write_slot(slot, rejected ? rejected_meta() : bytes_of(metas[slot]));
  }

  // 4. Sync, and publish the chosen commit as the newest and the durable one.
  turn.sync();
  newest_ = metas[chosen];
  has_newest_ = true;
  state_.sealed = false;
  roles_.set_commit(chosen, slot_commit_of(metas[chosen]));
  turn.finish(chosen);
  recoveries_ = ++state_.recoveries;
  pins_.publish(roots);
  step.finish();

  // 5. Seal, so that the metas say so too, and no later recovery can go back any further.
  Syncer::Turn sealing(syncer_, syncer_.wait_for_turn());
  write_seal(sealing);
  return share(lock_, report_recovery(file_, metas, metas[chosen]));
}

void MetaWriter::recover_under_transaction(Syncer::Turn& turn) {
  refuse_if_failed();
  const Roots base = newest_.roots;
  static_cast<void>(recover(turn));
  if (newest_.roots.commit < base.commit) fail_commits_lost();
  if (newest_.roots != base) {
    syncer_.mark_failed();  // The transaction must not commit on another base than its own.
    fail_outside_commit();
  }
  // The pages that the transaction has written are in no commit yet, so were not written again.
  if (has_unpublished_pages_) roles_.put_in_doubt();
}

void MetaWriter::note_rollback(const MetaSlots& metas, CommitId chosen) {
  const bool undoes_published = chosen < pins_.newest().commit;
  if (undoes_published) {
    state_.last_rollback = chosen.value;
    if (state_.rollbacks == 0 || chosen.value < state_.lowest_rollback) {
      state_.lowest_rollback = chosen.value;
    }
    ++state_.rollbacks;
  }
  // A guest goes by the metas, so it may even be reading a commit that was never published.
  const auto is_newer = [&](const Meta& meta) {
    return file_.owns(meta) && meta.roots.commit > chosen;
  };
  if (undoes_published || std::ranges::any_of(metas, is_newer)) state_.has_stranded_readers = true;
}

}  // namespace coppice
