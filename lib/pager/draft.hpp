// The next commit, while it is being made.
#pragma once

#include <chrono>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "page/dirty_node.hpp"
#include "pager/allocator.hpp"
#include "pager/dirty_pages.hpp"
#include "pager/pager.hpp"
#include "pager/reclaimer.hpp"

namespace coppice {

/// The pages of a write transaction. One draft serves a handle's transactions in turn; holding the
/// writer lock, from `begin` to `commit` or `abort`, gives the right to use it.
///
/// Dirty pages live in memory, and parents point straight at them. They get their page numbers
/// and checksums, bottom-up, only when they are written out.
class Draft {
 public:
  explicit Draft(Pager& pager);

  void begin(WriterLock::Clock::time_point deadline);
  /// Commits `roots`, none of them dirty, unless nothing has changed. Ends the transaction either
  /// way, and also if it throws.
  CommitStats commit(const Roots& roots);
  void abort() noexcept;

  [[nodiscard]] Pager& pager() const { return pager_; }
  [[nodiscard]] CommitLog& commits() const { return member_.commits(); }
  [[nodiscard]] const Geometry& geometry() const { return pager_.geometry(); }
  [[nodiscard]] const PageReader& reader() const { return reader_; }
  [[nodiscard]] const Meta& base() const { return commits().newest(); }
  [[nodiscard]] CommitId id() const { return base().roots.commit + 1; }
  [[nodiscard]] Allocator& allocator() { return allocator_; }
  [[nodiscard]] CommitStats& stats() { return stats_; }
  [[nodiscard]] TableId new_table_id() { return std::exchange(next_table_, next_table_ + 1); }

  /// A change failed half-way, so nothing in memory can be trusted.
  void mark_failed() noexcept { failed_ = true; }
  /// Makes the commit sync, whatever the options say.
  void demand_sync() { syncs_ = true; }
  /// Makes the commit happen even with no change.
  void demand_commit() { must_commit_ = true; }
  /// Makes the commit happen even with no change, and give back the whole free tail.
  void demand_tidy() { tidies_ = must_commit_ = true; }

  void set_pace(Pace pace) { writer_.set_pace(pace == Pace::eager && !syncs_ ? Pace::lazy : pace); }

  /// Vouches that the tables will equal a snapshot of another store.
  void set_origin(const Origin& origin) { origin_ = origin; }

  /// The bytes that a commit would have written by its end.
  [[nodiscard]] std::uint64_t size() const {
    return dirty_.bytes() + geometry().bytes_in(levels_.back().use.taken.pages());
  }

  [[nodiscard]] char* new_page() { return dirty_.make_page(); }
  /// Whether the page can be changed in place.
  [[nodiscard]] bool is_writable(const PageRef& ref) const {
    return ref.is_dirty() && dirty_.owns_page(ref.dirty_page());
  }
  /// Replaces `ref`, to the loaded `node`, by a reference to a writable copy. False if the page has
  /// been damaged since it was checked: damage must never get a fresh checksum.
  [[nodiscard]] bool copy_to_write(PageRef& ref, Node node);
  /// Takes one page or large value out of use.
  void drop(const PageRef& ref);
  void drop(const BlobRef& blob);

  /// A large value with a copy of `bytes`.
  [[nodiscard]] BlobRef add_blob(std::string_view bytes);
  /// A large value in memory, for the caller to fill.
  [[nodiscard]] BlobRef reserve_blob(std::size_t size);

  void keep(Keep keep) { levels_.back().use.keeps.push_back(keep); }

  /// Zero if there is none.
  [[nodiscard]] std::uint64_t size_limit() const { return size_limit_; }
  /// Gives this transaction a size limit of its own, or none for zero. That alone is no change, and
  /// a commit only ever raises the recorded limit to it.
  void impose_size_limit(std::uint64_t bytes) {
    size_limit_ = bytes;
    is_limit_imposed_ = true;
  }
  /// Whether `bytes` more could bring the file to half of its size limit. Short of that, space is
  /// managed as if there were none.
  [[nodiscard]] bool is_near_limit(std::uint64_t bytes = 0) const {
    constexpr std::uint64_t kPagesOfOneChange = 4 + (2 * kMaxDepth);
    const std::uint64_t file = geometry().offset_of(allocator_.map().end() + kPagesOfOneChange);
    return size_limit_ != 0 && file + dirty_.bytes() + bytes > size_limit_ / 2;
  }
  /// Whether the size limit leaves room for `pages` more and a blob.
  [[nodiscard]] bool has_room(std::uint64_t pages, std::uint64_t blob_size) const;
  /// Frees all that can be. It seals, as older durable commits may be all that hold some pages.
  void make_room();
  [[noreturn]] void fail_full() const;

  [[nodiscard]] bool is_over_budget() const { return dirty_.bytes() > spill_at_; }
  [[nodiscard]] bool is_half_full() const {
    return dirty_.bytes() > pager_.options().dirty_budget / 2;
  }
  /// Writes out all that is writable below `roots`, and updates them. Every view and node that the
  /// transaction has handed out is then stale.
  void write_out(std::span<PageRef* const> roots);
  /// The same for ascending records, whose path to the last leaf stays in memory.
  void write_out_behind_edge(PageRef& root, Pace pace);
  /// A leaf has been added after `last`, at the end of a tree, so that is unlikely to change again.
  void note_appended_after(Node last);
  /// Whether enough such leaves have gathered for long writes. Writing them now, from the
  /// processor's cache, lets their memory be reused and the disk work meanwhile.
  [[nodiscard]] bool has_appended_batch() const { return appended_bytes_ >= kAppendedBatch; }
  /// Whether they are most of what is dirty, so that little would be written only to change again.
  [[nodiscard]] bool is_mostly_appended() const { return 2 * appended_bytes_ >= dirty_.bytes(); }

  /// Whether mappings that the file has outgrown should go before the transaction ends. They stay
  /// while address space is free, as many an LMDB client keeps a view across a change.
  [[nodiscard]] bool must_drop_old_maps() const { return is_short_of_addresses_; }
  /// Lets go of them, and so of any view into them.
  void drop_old_maps() noexcept {
    old_maps_.clear();
    is_short_of_addresses_ = false;
  }

  void begin_savepoint();
  void commit_savepoint();
  void roll_back_savepoint();

 private:
  static constexpr std::size_t kAppendedBatch = std::size_t{512} << 10U;

  /// What was done under one savepoint. The first is the transaction's own.
  struct Level {
    SpaceUse use;
    /// Taken under an outer savepoint, and dropped under this one.
    std::vector<Extent> superseded;
  };

  void start();
  void drop(Extent extent, CommitId birth);
  [[nodiscard]] Extent noted(Extent taken);
  void read_up_to(PageId end);
  [[nodiscard]] BlobRef write_blob(std::string_view bytes);
  bool collect(char* where, bool keeps_edge);
  void write_collected();
  void write_pages(std::span<char* const> refs, Pool pool);
  void write_page(char* where, PageId page);
  void write_commit(const Roots& roots);
  void end() noexcept;

  Pager& pager_;
  Member& member_;
  Allocator allocator_;
  Reclaimer reclaimer_;
  PageWriter writer_;
  DirtyPages dirty_;
  PageReader reader_;
  std::shared_ptr<const FileMap> map_;
  std::vector<std::shared_ptr<const FileMap>> old_maps_;
  std::vector<Level> levels_{1};
  /// Where the references to the pages about to be written lie, children before parents.
  std::vector<char*> leaves_;
  std::vector<char*> branches_;
  Meta next_;  ///< The one being committed, which is too large for a small stack.
  CommitStats stats_;
  std::optional<Origin> origin_;
  TableId next_table_{};
  std::uint64_t size_limit_ = 0;
  std::size_t spill_at_ = 0;
  std::size_t appended_bytes_ = 0;  ///< Since pages were last written out.
  std::uint64_t recoveries_ = 0;
  bool is_short_of_addresses_ = false;
  bool failed_ = false;
  bool syncs_ = false;
  bool tidies_ = false;
  bool must_commit_ = false;
  bool is_limit_imposed_ = false;
};

}  // namespace coppice
