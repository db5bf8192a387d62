#include "db/commit.hpp"

#include <algorithm>
#include <chrono>

#include "os/on_exit.hpp"

namespace coppice::detail {
namespace {

/// The pages of the new commit that were born after the durable one.
std::uint64_t count_unsynced(PageTxn& txn) {
  const SpaceUse& use = txn.space().use();
  const CommitId durable = txn.metas().durable();
  std::uint64_t unsynced = txn.metas().unsynced_pages() + use.taken.pages();
  for (const Retired& retired : use.retired) {
    if (retired.birth > durable) unsynced -= std::min(unsynced, retired.extent.count);
  }
  return unsynced;
}

SyncTime choose_sync_time(PageTxn& txn, Durability durability, std::uint64_t unsynced_pages) {
  const Geometry& geometry = txn.geometry();
  const std::uint64_t unsynced = geometry.bytes_in(unsynced_pages);
  if (durability == Durability::relaxed) {
    // Recovery has to check every unsynced page, so even a relaxed handle keeps them bounded. While
    // another handle is seeing to that, this one goes on, though not for ever.
    const std::uint64_t limit = txn.options().unsynced_limit;
    if (unsynced <= limit || (unsynced / 2 <= limit && txn.metas().is_anyone_syncing())) {
      return SyncTime::never;
    }
  }
  if (durability != Durability::full && txn.member().can_sync_unlocked()) {
    return SyncTime::after_unlocking;
  }
  // A second sync costs a large commit little. In return, recovery need not read its pages, and the
  // pages that it retires need not be kept for recovery to fall back on. In a small store, it
  // takes fewer of those to matter.
  constexpr std::uint64_t kMiB = std::uint64_t{1} << 20U;
  const std::uint64_t used = geometry.bytes_in(txn.space().free_list().used_pages());
  const std::uint64_t large = std::clamp(used / 16, kMiB / 2, 4 * kMiB);
  const std::uint64_t retired = geometry.bytes_in(txn.space().use().retired_pages());
  return unsynced > 4 * kMiB || retired > large ? SyncTime::pages_first
                                                : SyncTime::before_publishing;
}

/// Pages that will be synced start for the disk at once. Commits that share a sync put their pages
/// side by side, so that the sync has few writes to make.
void prepare_for_sync(PageTxn& txn, Durability durability) {
  if (durability != Durability::relaxed) txn.flusher().expect_sync();
  if (durability == Durability::grouped) txn.space().follow_group();
}

/// The caller may act on what it has read, which another handle may have left unsynced. So this
/// makes the base as durable as a commit would be, and then aborts.
template <class Guard>
void end_unchanged(PageTxn& txn, Durability durability, Guard& abort_on_failure) {
  Member& member = txn.member();
  const bool is_shared = durability == Durability::grouped && member.can_sync_unlocked();
  if (durability != Durability::relaxed && !is_shared) txn.metas().sync_or_recover();
  const SyncRequest request = txn.metas().request_sync();
  abort_on_failure.cancel();
  txn.abort();
  if (is_shared) member.wait_until_durable(request);
}

}  // namespace

/// The steps are those of "The path of a commit" in docs/architecture.md.
CommitStats commit(Catalog& catalog, TreeEditor& editor, const CommitRequest& request) {
  PageTxn& txn = editor.page_txn();
  Member& member = txn.member();
  MetaKeeper& metas = txn.metas();
  PageWriter& writer = txn.flusher().writer();
  const Durability durability = request.durability.value_or(txn.options().durability);
  prepare_for_sync(txn, durability);
  OnExit abort_on_failure([&] {
    txn.mark_failed();
    txn.abort();
  });

  // 1. Write the dirty pages, from the leaves up. That yields the new roots.
  const Roots roots = catalog.write_trees(editor);
  if (!request.even_if_unchanged && !txn.has_changes(roots, request)) {
    end_unchanged(txn, durability, abort_on_failure);
    return {};
  }

  // 2. Build the meta.
  txn.refuse_if_replaced(durability);
  metas.prepare_write_or_recover();
  Meta& meta = txn.build_meta(roots, request);
  const std::uint64_t unsynced = count_unsynced(txn);
  SyncTime sync_time = choose_sync_time(txn, durability, unsynced);

  // 3. Record in the free list which pages were taken and which retired.
  txn.space().record(txn.base(), meta, writer,
                     request.trim_file ? Trim::fully : Trim::if_worthwhile);
  writer.flush();
  const PageId end = meta.roots.end;
  // A spill may have grown the file past the end of the base.
  const bool shrinks = end < std::max(txn.base().roots.end, txn.view().reader().end());
  CommitStats stats = txn.stats();
  stats.commit = meta.roots.commit.value;
  stats.bytes_written = writer.bytes_written() + kMetaSize;

  // 4 to 6. Write the meta, sync if that comes first, and publish.
  NewCommit made{meta, sync_time, txn.space().use().taken.pages(), unsynced,
                 txn.size_limit().bytes()};
  stats.sync_time = metas.commit_or_recover(made, writer);
  sync_time = made.sync_time;
  if (!is_synced_under_lock(sync_time)) member.note_unsynced(meta.roots.commit, made.pages);

  // 7. Trim the file, as far as a crash allows, and release the writer lock. From here on, `txn`
  // may serve another thread.
  if (shrinks || request.trim_file || metas.can_trim_further()) member.trim_file();
  const SyncRequest sync_request = metas.request_sync();
  const std::uint64_t unsynced_bytes = txn.geometry().bytes_in(unsynced);
  if (sync_time == SyncTime::after_unlocking) member.stand_aside();
  abort_on_failure.cancel();
  txn.end();

  // 8. Share a sync with the other commits that wait for one, or help the next one along.
  if (sync_time == SyncTime::after_unlocking) {
    const auto start = std::chrono::steady_clock::now();
    member.wait_until_durable(sync_request);
    stats.sync_time = std::chrono::steady_clock::now() - start;
  } else if (sync_time == SyncTime::never) {
    metas.write_back_early(unsynced_bytes, txn.options().unsynced_limit, end);
  }
  return stats;
}

}  // namespace coppice::detail
