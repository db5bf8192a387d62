// Writing a transaction's dirty pages to the file, at its commit or when they take too much memory.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "alloc/txn_space.hpp"
#include "write/pager.hpp"
#include "write/size_limit.hpp"
#include "write/writer_view.hpp"

namespace coppice {

/// A parent holds its child's page number and checksum, so children are written first. Writing
/// pages out before the commit is called a spill. It is safe, as they go to free pages that no meta
/// leads to.
///
/// After pages have been written out, every view and node that the transaction has handed out is
/// stale.
class PageFlusher {
 public:
  /// The other parts of the transaction outlive this.
  PageFlusher(Pager& pager, DirtyPages& dirty, TxnSpace& space, WriterView& view,
              const SizeLimit& size_limit)
      : pager_(pager), dirty_(dirty), space_(space), view_(view), size_limit_(size_limit) {}

  void begin();
  void end() noexcept;

  /// A hint of the commit's durability. Before a sync it pays to start the disk early, and
  /// otherwise to write through the mapping.
  void expect(Durability durability);

  /// A stored page at `level` has been copied, and the copy will be written in its place.
  void note_replaced(const PageRef& ref, std::size_t level);

  /// Whether the dirty pages have outgrown `Options::dirty_budget`.
  [[nodiscard]] bool is_over_budget() const { return dirty_.bytes() > spill_at_; }
  /// Whether a new savepoint would keep in memory over half of what the others leave of the budget.
  [[nodiscard]] bool is_too_much_for_savepoint() const {
    return dirty_.bytes() - dirty_.outer_bytes() >
           (budget() - std::min(budget(), dirty_.outer_bytes())) / 2;
  }

  /// A leaf has been added after `last`, at the end of a tree. So `last` is unlikely to change
  /// again.
  void note_leaf_after(Node last);
  /// The bytes of such leaves since pages were last written.
  [[nodiscard]] std::size_t appended_bytes() const { return appended_bytes_; }

  /// Writes the pages below `roots` that belong to the innermost savepoint, and updates `roots`.
  void write_trees(std::span<PageRef* const> roots, Writeback writeback);
  /// Writes an eighth of the budget. It picks leaves by a clock sweep, so the oldest go first.
  /// Branches stay, unless leaves are not enough.
  void write_coldest(std::span<PageRef* const> roots);
  /// Writes all of a tree but the path to its last leaf.
  void write_behind_last_leaf(PageRef& root, Writeback writeback);
  /// Writes `blob`, which has no place yet, straight to the file.
  [[nodiscard]] BlobRef write_now(const BlobRef& blob, std::string_view bytes);
  /// Takes the pages for a blob that will be written later.
  [[nodiscard]] Extent set_aside(const BlobRef& blob);

  /// Takes the pages for a value in pieces whose bytes have yet to arrive. Until `add_to_stream`
  /// has had them all, or `abandon_stream` is called, the transaction can do nothing else but read.
  [[nodiscard]] BlobSealer begin_stream(std::uint64_t length);
  void add_to_stream(BlobSealer& stream, std::string_view bytes);
  void abandon_stream();
  /// Throws if a stream is open, in whose source the caller is about to do `action`.
  void refuse_in_stream(const char* action) const;
  /// The file may reach this far, for a stream that was abandoned.
  [[nodiscard]] PageId abandoned_end() const { return abandoned_end_; }

  /// Notes that the commit will have something of that kind.
  void use(Feature feature) { used_features_ |= 1U << static_cast<unsigned>(feature); }
  void add_used_to(Features& features) const;

  /// Fills pages that are free, or lie past the last, with zeros. False if they had nothing else.
  bool wipe(Extent extent);
  /// Frees every page that can be freed. It seals the store first, because the older durable
  /// commits in the other meta slots may be all that holds some of them.
  void make_room();

  [[nodiscard]] PageWriter& writer() { return writer_; }

 private:
  /// A reference to memory that is about to be written, and where that reference lies.
  template <class Ref>
  struct Collected {
    char* where;
    Ref dirty;
  };
  enum class LastPath : std::uint8_t { written, left_dirty };

  [[nodiscard]] std::size_t budget() const { return pager_.options().dirty_budget; }
  [[nodiscard]] CommitId id() const { return metas_.newest().roots.commit + 1; }
  [[nodiscard]] bool may_grow_freely() const {
    return !size_limit_.is_near() && !writer_.is_cramped();
  }
  void begin_writing(Writeback writeback);
  bool collect(char* where, LastPath last_path);
  void sweep(char* where, std::uint64_t rank, std::uint64_t& hand);
  [[nodiscard]] bool has_collected_enough() const;
  void write_collected();
  void forget_collected() noexcept;
  template <class Write>
  void write_in_any_room(std::uint64_t pages, const Write& write);
  void write_pages(std::span<const Collected<PageRef>> pages, PageRole role);
  [[nodiscard]] Extent take_for(std::span<const Collected<PageRef>> pages, PageRole role);
  void write_zeros(Extent extent);
  void write_page(const Collected<PageRef>& collected, PageId page);
  void note_form(const BlobRef& blob) {
    if (blob.form == BlobRef::Form::in_pieces) use(Feature::pieces);
  }
  void write_wide(const Collected<PageRef>& collected);
  [[nodiscard]] Extent take_exactly(std::uint64_t pages);
  [[nodiscard]] Extent take_for_blob(const BlobRef& blob);
  /// `place` is empty unless it has been set aside.
  [[nodiscard]] BlobRef write_blob(const BlobRef& blob, std::string_view bytes, Extent place);
  void finish_writing();

  Pager& pager_;
  MetaKeeper& metas_ = pager_.sharing().for_writing().metas();
  DirtyPages& dirty_;
  TxnSpace& space_;
  WriterView& view_;
  const SizeLimit& size_limit_;
  PageWriter writer_{pager_.file(), pager_.options(), pager_.sharing().for_writing().newest().end};
  /// What is about to be written, children before parents.
  std::vector<Collected<BlobRef>> blobs_;
  std::vector<Collected<PageRef>> leaves_;
  std::vector<Collected<PageRef>> branches_;
  std::uint64_t blob_bytes_ = 0;  ///< Of `blobs_`, and of wide nodes past their first page.
  bool has_wide_ = false;
  unsigned used_features_ = 0;
  std::optional<PageId> end_before_stream_;
  PageId abandoned_end_{};
  std::vector<Extent> taken_;  ///< For the writes under way.
  std::size_t appended_bytes_ = 0;
  std::size_t spill_at_ = 0;
  double hand_ = 0;  ///< The share of all records that lie before it.
  bool expects_sync_ = false;
  PageWriter::Use use_of_leaves_ = PageWriter::Use::soon;
  bool is_small_ = false;  ///< The pages being written are few, and no sync is expected.
};

}  // namespace coppice
