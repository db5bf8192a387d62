// The short way to a free page: one that this writer has just replaced.
#pragma once

#include <vector>

#include "space/free_pages.hpp"

namespace coppice {

/// Such a page needs no search, and is still in the processor's cache. These are only hints: any of
/// them may be held for long, or be in use again.
class RecentPages {
 public:
  void add(PageId replaced) {
    constexpr std::ptrdiff_t kKept = 256;
    if (std::ssize(waiting_) == 2 * kKept) {
      waiting_.erase(waiting_.begin(), waiting_.begin() + kKept);
    }
    waiting_.push_back(replaced);
  }

  void clear() {
    waiting_.clear();
    freed_.clear();
  }

  /// Returns the last of them to come free that lies before `limit`, and at which `count` adjacent
  /// pages are free, or else page zero. It forgets that one, and those that came free later.
  [[nodiscard]] PageId take(const FreePages& free, std::uint64_t count, PageId limit) {
    if (freed_.empty()) {
      std::erase_if(waiting_, [&](PageId page) {
        const bool is_free = free.contains(page);
        if (is_free) freed_.push_back(page);
        return is_free;
      });
    }
    while (!freed_.empty()) {
      const PageId page = freed_.back();
      freed_.pop_back();
      if (page < limit && free.pages_starting_at(page, count) == count) return page;
    }
    return {};
  }

  /// The page that `take` will most likely return, or page zero.
  [[nodiscard]] PageId next() const { return freed_.empty() ? PageId{} : freed_.back(); }

 private:
  std::vector<PageId> waiting_;
  std::vector<PageId> freed_;
};

}  // namespace coppice
