// A write transaction, below the level of trees.
#pragma once

#include <utility>

#include "page/dirty_node.hpp"
#include "write/commit_request.hpp"
#include "write/page_flusher.hpp"

namespace coppice {

/// Gives the trees pages that they may change, and ties together the parts that account for them.
/// One object serves a handle's write transactions in turn. It holds the writer lock from `begin`
/// to `end` or `abort`. db/commit.cpp takes it through a commit.
///
/// A dirty page lives in memory, and its parent points straight at it. It gets a page number and a
/// checksum only when it is written out.
class PageTxn {
 public:
  explicit PageTxn(Pager& pager);

  void begin(WriterLock::Clock::time_point deadline);
  /// Ends a transaction whose commit has been published.
  void end() noexcept;
  void abort() noexcept;
  /// A change has failed half-way, so `abort` must trust nothing in memory.
  void mark_failed() noexcept { has_failed_ = true; }

  [[nodiscard]] const Options& options() const { return pager_.options(); }
  [[nodiscard]] const Geometry& geometry() const { return pager_.geometry(); }
  /// The commit that the transaction builds on.
  [[nodiscard]] const Meta& base() const { return metas().newest(); }
  [[nodiscard]] CommitId id() const { return base().roots.commit + 1; }

  // Its parts.
  [[nodiscard]] Member& member() const { return member_; }
  [[nodiscard]] MetaKeeper& metas() const { return member_.metas(); }
  [[nodiscard]] const DirtyPages& dirty() const { return dirty_; }
  [[nodiscard]] TxnSpace& space() { return space_; }
  [[nodiscard]] WriterView& view() { return view_; }
  [[nodiscard]] AppendTracker& appends() { return appends_; }
  [[nodiscard]] SizeLimit& size_limit() { return size_limit_; }
  [[nodiscard]] PageFlusher& flusher() { return flusher_; }
  [[nodiscard]] CommitStats& stats() { return stats_; }

  [[nodiscard]] char* new_page() { return dirty_.make_page(); }
  /// Whether the page can be changed in place.
  [[nodiscard]] bool is_writable(const PageRef& ref) const {
    return ref.is_dirty() && dirty_.owns_page(ref.dirty_page());
  }
  /// Replaces `ref`, which leads to the loaded `node`, by a reference to a writable copy. Returns
  /// false if the page has been damaged since it was checked: damage must never get a fresh
  /// checksum.
  [[nodiscard]] bool copy_to_write(PageRef& ref, Node node);
  /// Returns a large value that holds a copy of `bytes`.
  [[nodiscard]] BlobRef add_blob(std::string_view bytes);
  /// Returns a large value of zeros in memory, for the caller to fill.
  [[nodiscard]] BlobRef reserve_blob(std::size_t size);
  /// Each takes one page or large value out of use.
  void drop(const PageRef& ref);
  void drop(const BlobRef& blob);

  /// If `bytes` lie in a page of the base commit, a view of them that lasts until the transaction
  /// ends. Nothing for the transaction's own pages, which change.
  [[nodiscard]] std::optional<std::string_view> lasting(std::string_view bytes);

  [[nodiscard]] TableId new_table_id() { return std::exchange(next_table_, next_table_ + 1); }

  void begin_savepoint();
  void commit_savepoint();
  void roll_back_savepoint();

  /// Whether a commit of `roots` would differ from the base in anything but its id.
  [[nodiscard]] bool has_changes(const Roots& roots, const CommitRequest& request) const;
  /// Throws if another file has taken the store's place. Relaxed commits look once in a few
  /// milliseconds.
  void refuse_if_replaced(Durability durability);
  /// Returns the meta for a commit of `roots`, with the base's free list as yet.
  [[nodiscard]] Meta& build_meta(const Roots& roots, const CommitRequest& request);

 private:
  void start();
  [[nodiscard]] BlobRef make_blob(std::size_t size, Extent place);
  void drop_stored(Extent extent, CommitId birth);

  Pager& pager_;
  Member& member_;
  DirtyPages dirty_{pager_.geometry().page_size()};
  TxnSpace space_{member_, pager_.file()};
  WriterView view_{pager_.maps()};
  AppendTracker appends_{dirty_};
  SizeLimit size_limit_{pager_.file(), space_, dirty_};
  PageFlusher flusher_{pager_, {dirty_, space_, view_, appends_, size_limit_}};
  CommitStats stats_;
  TableId next_table_{};
  std::uint64_t recoveries_ = 0;  ///< `MetaKeeper::recoveries`, when the free list was last read.
  std::int64_t found_in_place_ms_ = 0;
  bool has_failed_ = false;
  Meta next_;  ///< It is kept here, as it is too large for a small stack.
};

}  // namespace coppice
