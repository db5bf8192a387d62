// The size past which a write transaction may not grow the file.
#pragma once

#include "alloc/txn_space.hpp"
#include "page/node.hpp"
#include "write/dirty_pages.hpp"

namespace coppice {

class SizeLimit {
 public:
  SizeLimit(const DataFile& file, const TxnSpace& space, const DirtyPages& dirty)
      : file_(file), space_(space), dirty_(dirty) {}

  /// Starts a transaction with the limit of `options`, or else with the one that `base` records.
  void begin(const Options& options, const Meta& base) {
    bytes_ = options.size_limit.value_or(base.size_limit);
    is_imposed_ = false;
  }
  /// Gives this transaction a limit of its own, or none for zero. That alone is no change, and a
  /// commit only ever raises the recorded limit to it.
  void impose(std::uint64_t bytes) {
    bytes_ = bytes;
    is_imposed_ = true;
  }

  /// Zero if there is no limit.
  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
  /// Whether recording the limit is reason enough for a commit.
  [[nodiscard]] bool is_change_to(const Meta& base) const {
    return !is_imposed_ && bytes_ != base.size_limit;
  }
  /// The limit for the commit after `base` to record.
  [[nodiscard]] std::uint64_t to_record(const Meta& base) const {
    return is_imposed_ ? std::max(base.size_limit, bytes_) : bytes_;
  }

  /// Whether `more` bytes could bring the file to half of the limit. Short of that, space is
  /// managed as if there were no limit.
  [[nodiscard]] bool is_near(std::uint64_t more = 0) const {
    constexpr std::uint64_t kPagesOfOneChange = 4 + (2 * kMaxDepth);
    const PageId end = space_.free_list().end() + kPagesOfOneChange;
    return bytes_ != 0 && file_.geometry().offset_of(end) + dirty_.bytes() + more > bytes_ / 2;
  }
  /// Whether the limit leaves room for all that is dirty, `pages` more, and a blob of so many
  /// pages.
  [[nodiscard]] bool has_room(std::uint64_t pages, std::uint64_t blob_pages) const {
    const Geometry& geometry = file_.geometry();
    const FreeList& list = space_.free_list();
    const std::uint64_t limit = bytes_ >> geometry.page_shift;
    const std::uint64_t not_free = list.used_pages() + list.held_pages();
    if (not_free + dirty_.unplaced_pages() + pages + blob_pages > limit) return false;
    if (blob_pages == 0) return true;
    // A blob needs adjacent pages, so enough free ones in all may not do. Those that were put while
    // the limit was far have no place yet, and the end of the file must keep room for them.
    const PageId end = space_.place_for(blob_pages) + blob_pages;
    return end <= list.end() || end.value + dirty_.unplaced_blob_pages() <= limit;
  }

 private:
  const DataFile& file_;
  const TxnSpace& space_;
  const DirtyPages& dirty_;
  std::uint64_t bytes_ = 0;
  bool is_imposed_ = false;
};

}  // namespace coppice
