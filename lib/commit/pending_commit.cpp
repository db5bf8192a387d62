#include "commit/pending_commit.hpp"

#include <cassert>

namespace coppice {

PendingCommit::PendingCommit(MetaWriter& metas, Meta& meta) : metas_(metas), meta_(meta) {
  assert(meta.roots.commit == metas.newest().roots.commit + 1);
  metas_.refuse_outside_commits();
  // Going round the slots overwrites the oldest meta, and so spares the fallback commit's if it
  // can.
  slot_ = (metas_.newest_slot() + 1) % kMetaSlots;
  if (slot_ == metas_.state_.durable_slot) slot_ = (slot_ + 1) % kMetaSlots;
  meta_.durable = metas_.durable();
  meta_.sealed_from = 0;
  metas_.enter_unsafe_step();
}

void PendingCommit::sync_pages() {
  timed_sync();
  meta_.durable = meta_.roots.commit;
}

void PendingCommit::write_meta() {
  meta_.set_checksum();
  metas_.state_.sealed = false;
  metas_.write_slot(slot_, bytes_of(meta_));
}

void PendingCommit::sync() {
  timed_sync();
  is_durable_ = true;
}

void PendingCommit::publish(std::uint64_t unsynced_pages) {
  metas_.newest_ = meta_;
  metas_.state_.newest_slot = static_cast<std::uint8_t>(slot_);
  metas_.state_.unsynced_pages = unsynced_pages;
  metas_.last_unsynced_ = is_durable_ ? CommitId{} : meta_.roots.commit;
  if (is_durable_) metas_.note_durable();
  metas_.pins_.publish(meta_.roots);
  metas_.leave_unsafe_step();
}

void PendingCommit::timed_sync() {
  const auto start = std::chrono::steady_clock::now();
  metas_.file_.sync();
  sync_time_ += std::chrono::steady_clock::now() - start;
}

}  // namespace coppice
