// What a commit's free list says of each page, in two bits a page.
#pragma once

#include <map>
#include <vector>

#include "alloc/stored_free_list.hpp"

namespace coppice {

/// A bit for each page.
using PageBits = std::vector<bool>;

/// It plays the log without building a `FreeList`, which can take far more memory. That also makes
/// it a second opinion on the allocator.
class PageStates {
 public:
  /// Throws if the log is damaged or contradicts itself.
  PageStates(const PageReader& reader, const Meta& meta, std::string_view file);

  [[nodiscard]] bool is_used(PageId page) const {
    return page.value < used_.size() && used_[page.value];
  }
  [[nodiscard]] bool is_held(PageId page) const {
    return page.value < held_.size() && held_[page.value];
  }

  /// Each held commit, with its `HeldCommit::retained_until`.
  [[nodiscard]] const std::map<CommitId, CommitId>& held_commits() const { return held_commits_; }
  [[nodiscard]] const std::vector<BlobRef>& chunks() const { return log_.chunks(); }

 private:
  [[nodiscard]] bool note_held_commits(const FreeListChange& change);
  [[nodiscard]] bool note_pages(const FreeListChange& change);

  StoredFreeList log_;
  PageId first_;
  PageId end_;
  PageId limit_;
  PageBits used_;
  PageBits held_;
  std::map<CommitId, CommitId> held_commits_;
  CommitId newest_held_{};  ///< At the point reached in the log.
};

}  // namespace coppice
