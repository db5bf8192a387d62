// Going on from the commit that recovery.hpp chooses.

#include <algorithm>

#include "commit/meta_writer.hpp"
#include "commit/recovery.hpp"
#include "commit/spare_meta.hpp"

namespace coppice {
namespace {

MetaSlots read_mended_metas(const DataFile& file, LockFile& lock) {
  MetaSlots metas = file.read_metas();
  SpareMeta(lock.header().spare).mend(file, metas);
  return metas;
}

bool is_rejected(const DataFile& file, const Meta& meta, const Meta& chosen) {
  return !file.owns(meta) || meta.roots.commit > chosen.roots.commit;
}

Recovery report(const DataFile& file, const MetaSlots& metas, const Meta& chosen) {
  Recovery recovery{.commit = chosen.roots.commit.value};
  for (const Meta& meta : metas) {
    recovery.fell_back = recovery.fell_back || is_rejected(file, meta, chosen);
  }
  return recovery;
}

}  // namespace

std::optional<Recovery> MetaWriter::start(const DataFile& file, LockFile& lock) {
  const MetaSlots metas = read_mended_metas(file, lock);
  const std::optional<std::size_t> sealed = sealed_slot(file, metas);
  const std::size_t slot = sealed ? *sealed : choose_slot(file, metas, AfterCheck::do_nothing);
  adopt(lock, metas[slot], slot, sealed.has_value());
  if (sealed) return std::nullopt;
  return report(file, metas, metas[slot]);
}

void MetaWriter::adopt(LockFile& lock, const Meta& meta, std::size_t slot, bool is_sealed) {
  WriterState& state = lock.header().writer;
  state.needs_recovery = !is_sealed;
  state.sealed = is_sealed;
  SyncLock(lock.header().sync).adopt(slot, {meta.roots.commit, meta.roots.end}, is_sealed);
  ++state.recoveries;
  PinTable(lock).publish(meta.roots);
}

/// The steps are those of "Recovery" in docs/durability.md.
Recovery MetaWriter::recover(Syncer::Turn& turn) {
  has_newest_ = false;

  // 1. Choose the newest commit whose pages all check out. After a failed sync, a page that checks
  // out may be in the cache alone, so each is written again on the way.
  const MetaSlots metas = read_mended_metas(file_, lock_);
  const CommitId synced = roles_.roles().is_adopted != 0 ? CommitId{} : durable();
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
  roles_.set_commit(chosen, {roots.commit, roots.end});
  turn.finish(chosen);
  recoveries_ = ++state_.recoveries;
  pins_.publish(roots);
  step.finish();

  // 5. Seal, so that the metas say so too, and no later recovery can go back any further.
  Syncer::Turn sealing(syncer_, syncer_.wait_for_turn());
  write_seal(sealing);
  return report(file_, metas, metas[chosen]);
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
