#include "db/commit.hpp"

#include <algorithm>

#include "commit/pending_commit.hpp"

namespace coppice::detail {
namespace {

struct SyncPlan {
  bool syncs = false;
  bool syncs_pages_first = false;
  std::uint64_t unsynced_pages = 0;  ///< Of the new commit, born after the durable one.
};

SyncPlan plan_syncs(PageTxn& txn, bool must_be_durable) {
  const SpaceUse& use = txn.space().use();
  std::uint64_t unsynced = txn.metas().unsynced_pages() + use.taken.pages();
  for (const Retired& retired : use.retired) {
    if (retired.birth > txn.metas().durable()) unsynced -= std::min(unsynced, retired.extent.count);
  }
  // Recovery has to check every unsynced page, so even a relaxed handle keeps their number bounded.
  const bool syncs =
      must_be_durable || txn.geometry().bytes_in(unsynced) > txn.options().unsynced_limit;
  // A second sync costs a large commit little. In return, recovery need not read its pages, and the
  // pages that it retires need not be kept for recovery to fall back on.
  constexpr std::uint64_t kLarge = std::uint64_t{4} << 20U;
  const bool is_large = txn.geometry().bytes_in(std::max(unsynced, use.retired_pages())) > kLarge;
  return {.syncs = syncs, .syncs_pages_first = syncs && is_large, .unsynced_pages = unsynced};
}

}  // namespace

/// The steps are those of "The path of a commit" in docs/architecture.md.
CommitStats commit(Catalog& catalog, TreeEditor& editor, const CommitRequest& request) {
  PageTxn& txn = editor.page_txn();
  MetaWriter& metas = txn.metas();
  PageWriter& writer = txn.flusher().writer();
  const bool must_be_durable = request.sync || txn.options().durability == Durability::full;
  if (must_be_durable) txn.flusher().expect_sync();

  // 1. Write the dirty pages, from the leaves up. That yields the new roots.
  const Roots roots = catalog.write_trees(editor);
  if (!request.even_if_unchanged && !txn.has_changes(roots, request)) {
    // The caller may act on what it has read, which a relaxed handle may have left unsynced.
    if (must_be_durable) metas.sync();
    txn.abort();
    return {};
  }

  // 2. Build the meta.
  metas.before_writing();
  Meta& meta = txn.build_meta(roots, request);
  const SyncPlan plan = plan_syncs(txn, must_be_durable);

  // 3. Record in the free list which pages were taken and which retired.
  txn.space().record(txn.base(), meta, writer,
                     request.trim_file ? Trim::fully : Trim::if_worthwhile);
  writer.flush();
  // A spill may have grown the file past the end of the base.
  const bool shrinks = meta.roots.end < std::max(txn.base().roots.end, txn.view().reader().end());

  // 4. Write the meta, to a slot that holds neither the newest commit nor the durable one.
  PendingCommit pending(metas, meta);
  if (plan.syncs_pages_first) pending.sync_pages();
  pending.write_meta();

  // 5. Sync. The meta holds the checksums of its pages, so they need not reach the disk before it.
  if (plan.syncs) pending.sync();

  // 6. Publish the roots. Readers see the commit from here on.
  pending.publish(plan.unsynced_pages);

  // 7. Trim the file, as far as the durable commit allows, and release the writer lock.
  if (shrinks) metas.trim_file();
  CommitStats stats = txn.stats();
  stats.commit = meta.roots.commit.value;
  stats.bytes_written = writer.bytes_written() + kMetaSize;
  stats.sync_time = pending.sync_time();
  txn.end();
  return stats;
}

}  // namespace coppice::detail
