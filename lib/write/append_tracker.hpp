// Noticing that records arrive in ascending order.
#pragma once

#include "page/node.hpp"
#include "write/dirty_pages.hpp"

namespace coppice {

/// A leaf that has had another appended after it is unlikely to change again. Writing such leaves
/// early, while they are in the processor's cache, lets their memory be reused and the disk work
/// meanwhile.
class AppendTracker {
 public:
  explicit AppendTracker(const DirtyPages& dirty) : dirty_(dirty) {}

  /// A leaf has been added after `last`, at the end of a tree.
  void note_leaf_after(Node last) {
    bytes_ += last.page_size();
    last.for_each_blob([&](std::size_t /*slot*/, const BlobRef& blob) {
      if (!blob.is_stored()) bytes_ += blob.length;
    });
  }
  /// The dirty pages have been written out.
  void reset() { bytes_ = 0; }

  /// Whether enough finished leaves have gathered for long writes.
  [[nodiscard]] bool has_batch() const { return bytes_ >= kBatchBytes; }
  /// Whether they are most of what is dirty, so that little would be written only to change again.
  [[nodiscard]] bool is_most_of_what_is_dirty() const { return 2 * bytes_ >= dirty_.bytes(); }

 private:
  static constexpr std::size_t kBatchBytes = std::size_t{512} << 10U;

  const DirtyPages& dirty_;
  std::size_t bytes_ = 0;
};

}  // namespace coppice
