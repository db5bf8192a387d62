// A write transaction, below the level of trees.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <utility>

#include "coppice/options.hpp"
#include "page/dirty_node.hpp"
#include "page/meta.hpp"
#include "write/page_flusher.hpp"

namespace coppice {

/// The default is what `WriteTxn::commit` asks for.
struct CommitRequest {
  /// Takes the place of `Options::durability`.
  std::optional<Durability> durability;
  /// Make a new commit even if nothing has changed.
  bool even_if_unchanged = false;
  /// Give back every free page at the end of the file. That counts as a change.
  bool trim_file = false;
  /// Record that the tables now equal this snapshot of another store.
  std::optional<Origin> origin;
  /// Record which of that store's commits they equal. See `History::copied`.
  std::optional<Moment> copied;
  /// Record the master key as another secret wraps it.
  std::optional<crypto::KeySlot> key_slot;
};

/// Gives the trees pages that they may change, and ties together the parts that account for them.
/// One object serves a handle's write transactions in turn. It holds the writer lock from `begin`
/// until `commit` or `abort`.
///
/// A dirty page lives in memory, and its parent points straight at it. It gets a page number and a
/// checksum only when it is written out.
class PageTxn {
 public:
  explicit PageTxn(Pager& pager) : pager_(pager) {}

  void begin(WriterLock::Clock::time_point deadline);
  /// Ends the transaction, which has no open savepoint, also if it throws. `write_roots` writes the
  /// dirty trees, and returns their roots.
  CommitStats commit(const CommitRequest& request, const std::function<Roots()>& write_roots);
  void abort() noexcept;
  /// Says that only this thread will end the transaction.
  void bind_to_this_thread() noexcept { member_.bind_writer_to_thread(); }
  /// See `PageFlusher::expect`.
  void expect(Durability durability) { flusher_.expect(durability); }
  /// A change has failed half-way, so `abort` must trust nothing in memory.
  void mark_failed() noexcept { has_failed_ = true; }

  [[nodiscard]] const Options& options() const { return pager_.options(); }
  [[nodiscard]] const Geometry& geometry() const { return pager_.geometry(); }
  [[nodiscard]] PageCodec codec() const { return pager_.file().codec(); }
  /// The commit that the transaction builds on.
  [[nodiscard]] const Meta& base() const { return metas_.newest(); }
  [[nodiscard]] CommitId id() const { return base().roots.commit + 1; }
  [[nodiscard]] const PageReader& reader() const { return view_.reader(); }

  // Changing trees.

  [[nodiscard]] char* new_page() { return dirty_.make_page(); }
  /// Returns a dirty node of `entries`.
  [[nodiscard]] char* new_node(Layout layout, TableId table, std::span<const Entry> entries);
  [[nodiscard]] char* new_defragmented_copy(DirtyNode node) {
    return dirty_.make_page([&](char* copy) { node.copy_defragmented(copy); });
  }
  /// Whether the page can be changed in place.
  [[nodiscard]] bool is_writable(const PageRef& ref) const {
    return ref.is_dirty() && dirty_.owns_page(ref.dirty_page()) &&
           !DirtyPages::is_lent(ref.dirty_page());
  }
  /// Comes before each change. A cursor may now show a copy that an earlier one left unchanged.
  void begin_change() {
    for (const char* const copy : std::span(copies_).first(std::exchange(copies_made_, 0))) {
      if (copy != nullptr) ++copies_left_;
    }
  }
  /// For the pages on the way to a change. It checks a copy, which `copy_to_write` takes over.
  [[nodiscard]] const PageReader::Checker* checker() const { return &checker_; }
  /// Replaces `ref`, which leads to the loaded `node`, by a reference to a writable copy. Returns
  /// false if the page has been damaged since it was checked: damage must never get a fresh
  /// checksum.
  [[nodiscard]] bool copy_to_write(PageRef& ref, Node node);
  /// Returns a large value that holds a copy of `bytes`.
  [[nodiscard]] BlobRef add_blob(std::string_view bytes);
  /// Returns a large value of zeros in memory, for the caller to fill.
  [[nodiscard]] BlobRef reserve_blob(std::size_t size);
  /// Writes `blob`, which has no place yet, at once. It gets the place that `place_for` has named.
  [[nodiscard]] BlobRef write_now(const BlobRef& blob, std::string_view bytes) {
    return flusher_.write_now(blob, bytes);
  }
  /// `PageFlusher` describes these.
  [[nodiscard]] BlobSealer begin_stream(std::uint64_t length) {
    return flusher_.begin_stream(length);
  }
  void add_to_stream(BlobSealer& stream, std::string_view bytes) {
    flusher_.add_to_stream(stream, bytes);
  }
  void abandon_stream() { flusher_.abandon_stream(); }
  void use(Feature feature) { flusher_.use(feature); }
  /// Each takes one node or large value out of use. A stored node that `has_blobs` has just been
  /// checked.
  void drop(const PageRef& ref);
  void drop(const BlobRef& blob);

  /// If `byte` lies in a page of the base commit, an address of it that lasts until the transaction
  /// ends. Null for the transaction's own pages, which change. Null in an encrypted store too, so
  /// that a writer need never hold on to a crowded mirror.
  [[nodiscard]] const char* lasting(const char* byte) {
    const std::uint64_t offset = view_.offset_of(byte);
    const PageId page{offset >> geometry().page_shift};
    return page >= base().roots.end || space_.has_taken(page) ? nullptr : view_.lend(offset);
  }
  /// See `DirtyPages`. An edit copies a leaf that is lent, as it does a stored one.
  [[nodiscard]] bool try_lend(char* leaf) { return dirty_.try_lend(leaf); }
  void give_back(char* leaf) { dirty_.give_back(leaf); }

  [[nodiscard]] TableId new_table_id() { return std::exchange(next_table_, next_table_ + 1); }
  void count_split() { ++stats_.splits; }
  void count_merge() { ++stats_.merges; }
  /// Keeps or lets go of a commit's pages, for a named snapshot.
  void retain(Retention retention) { space_.retain(retention); }

  void begin_savepoint();
  void commit_savepoint();
  void roll_back_savepoint();

  // Keeping within the memory budget. `PageFlusher` describes these. After a write, every node is
  // stale.

  [[nodiscard]] std::size_t dirty_bytes() const { return dirty_.bytes(); }
  [[nodiscard]] bool is_over_budget() const { return flusher_.is_over_budget(); }
  [[nodiscard]] bool is_too_much_for_savepoint() const {
    return flusher_.is_too_much_for_savepoint();
  }
  void write_coldest(std::span<PageRef* const> roots) { flusher_.write_coldest(roots); }
  void write_trees(std::span<PageRef* const> roots, Writeback writeback) {
    flusher_.write_trees(roots, writeback);
  }
  void write_behind_last_leaf(PageRef& root, Writeback writeback) {
    flusher_.write_behind_last_leaf(root, writeback);
  }
  void note_leaf_after(Node last) { flusher_.note_leaf_after(last); }
  /// Whether enough leaves have been appended to be worth writing now, while they are in the
  /// processor's cache.
  [[nodiscard]] bool has_appended_batch() const {
    return flusher_.appended_bytes() >= std::size_t{512} << 10U;
  }
  /// Whether those are most of what is dirty, so that little would be written only to change again.
  [[nodiscard]] bool is_mostly_appended() const {
    return 2 * flusher_.appended_bytes() >= dirty_bytes();
  }
  /// See `WriterView`.
  [[nodiscard]] bool must_drop_old_maps() const { return view_.must_drop_old_maps(); }
  void drop_old_maps() {
    view_.extend_to(reader().end());
    view_.drop_old_maps();
  }

  // Keeping within the size limit. `SizeLimit` describes these.

  [[nodiscard]] std::uint64_t size_limit() const { return size_limit_.bytes(); }
  void impose_size_limit(std::uint64_t bytes) { size_limit_.impose(bytes); }
  [[nodiscard]] bool is_near_limit(std::uint64_t more) const { return size_limit_.is_near(more); }
  [[nodiscard]] bool has_room(std::uint64_t pages, std::uint64_t blob_pages) const {
    return size_limit_.has_room(pages, blob_pages);
  }
  void make_room() { flusher_.make_room(); }

  // For compaction.

  [[nodiscard]] const FreeList& free_list() const { return space_.free_list(); }
  /// The pages that the transaction will have written by its end.
  [[nodiscard]] std::uint64_t changed_pages() const {
    return dirty_.unplaced_pages() + space_.use().taken.pages();
  }
  void pack_to_front(Extent avoided) { space_.pack_to_front(avoided); }
  [[nodiscard]] PageId place_for(std::uint64_t pages) const { return space_.place_for(pages); }
  bool wipe(Extent extent) { return flusher_.wipe(extent); }

 private:
  void start();
  [[nodiscard]] Node check_in_copy(const PageRef& ref, PageCodec::Check check);
  void end() noexcept;
  [[nodiscard]] BlobRef make_blob(BlobRef blob, Extent place);
  void drop_stored(Extent extent, CommitId birth);

  // Steps of `commit`.
  [[nodiscard]] bool has_changes(const Roots& roots, const CommitRequest& request) const;
  void refuse_if_replaced(Durability durability);
  [[nodiscard]] NewCommit describe_commit(const Roots& roots, const CommitRequest& request,
                                          Durability durability);
  [[nodiscard]] SyncTime choose_sync_time(Durability durability,
                                          std::uint64_t unsynced_pages) const;

  Pager& pager_;
  Member& member_ = pager_.sharing().for_writing();
  MetaKeeper& metas_ = member_.metas();
  DirtyPages dirty_{pager_.geometry().page_size()};
  TxnSpace space_{member_, pager_.file()};
  PageReader::Checker checker_ = std::bind_front(&PageTxn::check_in_copy, this);
  WriterView view_{pager_.maps()};
  /// The copies that `checker` has made for this change, each until it is taken over.
  std::array<char*, 12> copies_{};
  std::size_t copies_made_ = 0;
  std::size_t copies_left_ = 0;  ///< Those of earlier changes that were never taken over.
  SizeLimit size_limit_{pager_.file(), space_, dirty_};
  PageFlusher flusher_{pager_, dirty_, space_, view_, size_limit_};
  CommitStats stats_;
  TableId next_table_{};
  std::uint64_t recoveries_ = 0;  ///< `MetaKeeper::recoveries`, when the free list was last read.
  Features known_features_;       ///< The last that were found to be known.
  std::int64_t found_in_place_ms_ = 0;
  bool has_failed_ = false;
  Meta next_;  ///< It is kept here, as it is too large for a small stack.
};

}  // namespace coppice
