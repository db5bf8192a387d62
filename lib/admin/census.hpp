// What a commit's free list says of each page, in two bits a page.
#pragma once

#include <map>
#include <vector>

#include "pager/stored_log.hpp"

namespace coppice {

/// A bit for each page.
using PageBits = std::vector<bool>;

/// It plays the log without building a `SpaceMap`, which can take far more memory. That also makes
/// it a second opinion on the allocator.
class Census {
 public:
  /// Throws if the log is damaged or contradicts itself.
  Census(const PageReader& reader, const Meta& meta, std::string_view file);

  [[nodiscard]] bool is_used(PageId page) const {
    return page.value < used_.size() && used_[page.value];
  }
  [[nodiscard]] bool is_held(PageId page) const {
    return page.value < held_.size() && held_[page.value];
  }

  /// Each holder, with its `Holder::kept_until`.
  [[nodiscard]] const std::map<CommitId, CommitId>& holders() const { return holders_; }
  [[nodiscard]] const std::vector<BlobRef>& chunks() const { return log_.chunks(); }

 private:
  [[nodiscard]] bool note_holders(const SpaceChange& change);
  [[nodiscard]] bool note_pages(const SpaceChange& change);

  StoredLog log_;
  PageId first_;
  PageId end_;
  PageId limit_;
  PageBits used_;
  PageBits held_;
  std::map<CommitId, CommitId> holders_;
  CommitId newest_holder_{};  ///< At the point reached in the log.
};

}  // namespace coppice
