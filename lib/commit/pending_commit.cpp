#include "commit/pending_commit.hpp"

#include <cassert>

namespace coppice {

PendingCommit::PendingCommit(MetaWriter& metas, Meta& meta, std::uint64_t pages, SyncTime sync_time)
    : metas_(metas),
      meta_(meta),
      sync_time_(sync_time),
      commit_{meta.roots.commit, meta.roots.end,
              metas.roles_.commit_in(metas.newest_slot()).pages_written + pages} {
  assert(meta.roots.commit == metas.newest().roots.commit + 1);
  metas_.refuse_outside_commits();
  // With the sync lock, no other sync is under way, so the meta has a slot of its own.
  if (sync_time >= SyncTime::before_publishing) {
    turn_.emplace(metas_.syncer_, metas_.syncer_.wait_for_turn());
  }
}

// NOLINTBEGIN(bugprone-unchecked-optional-access): the order of the steps has filled them in.

void PendingCommit::write_meta(PageWriter& writer) {
  meta_.durable = metas_.durable();
  if (sync_time_ == SyncTime::pages_first && !turn_->is_in_doubt()) {
    turn_->sync();
    meta_.durable = meta_.roots.commit;
  }
  meta_.sealed_from = 0;
  metas_.date(meta_);
  meta_.set_checksum();
  commit_.checksum = meta_.checksum;

  step_.emplace(metas_);
  metas_.state_.sealed = false;
  slot_ = metas_.roles_.claim_slot();
  ++metas_.meta_writes_;
  writer.write_meta(slot_, bytes_of(meta_));
}

void PendingCommit::sync() {
  if (!turn_->is_in_doubt()) {
    turn_->sync();
    return;
  }
  // Another's sync has gone wrong during this transaction. Recovery finds our meta, and writes its
  // pages again before it syncs and publishes it.
  static_cast<void>(metas_.recover(*turn_));
  if (metas_.newest_.roots != meta_.roots) metas_.fail_commits_lost();
  is_published_ = true;
}

void PendingCommit::publish(std::uint64_t unsynced_pages) {
  metas_.last_unsynced_ = turn_ ? 0 : meta_.roots.commit.value;
  if (!is_published_) {
    metas_.newest_ = meta_;
    metas_.state_.unsynced_pages.store(turn_ ? 0 : unsynced_pages, std::memory_order_relaxed);
    // The slot gets its role first, so that a sync for any published commit covers that commit.
    metas_.roles_.set_commit(slot_, commit_);
    turn_ ? turn_->finish(slot_) : metas_.roles_.set_newest(slot_);
    metas_.pins_.publish(meta_.roots);
  }
  step_->finish();
}

// NOLINTEND(bugprone-unchecked-optional-access)

}  // namespace coppice
