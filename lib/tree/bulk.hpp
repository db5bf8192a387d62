// Building a tree from sorted records, a whole leaf at a time.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "tree/reshaper.hpp"

namespace coppice {

/// Adds each leaf at the right edge of the tree, so the tree is valid between calls, and can be
/// written out at any of them. It compares nothing: the caller vouches for the order.
class BulkBuilder {
 public:
  BulkBuilder(Reshaper& shaper, Tree& tree, double fill);

  /// Copies a record. Returns whether that made the tree grow.
  bool add(std::string_view key, std::string_view value);
  /// Adds the records that are still waiting for a leaf.
  void finish() { build_leaves(true); }

  /// The last record added, with a large value as its reference. There must be one.
  [[nodiscard]] const Entry& last() const { return waiting_.back(); }
  /// A bound on the pages that the waiting records will take, in bytes.
  [[nodiscard]] std::size_t waiting_bytes() const { return 2 * weight_ * (page_size_ / capacity_); }

 private:
  /// Memory for the waiting records. Two take turns, so that neither grows.
  struct Buffer {
    std::vector<std::byte> memory = std::vector<std::byte>(std::size_t{96} << 10U);
    Scratch scratch{memory.data(), memory.size()};
  };

  void build_leaves(bool all);
  void attach(std::span<const Entry> records);
  void keep_waiting(std::span<const Entry> records);

  Reshaper& shaper_;
  Tree& tree_;
  std::size_t page_size_;
  std::size_t capacity_;
  std::vector<Entry> waiting_;
  std::size_t weight_ = 0;
  std::size_t build_at_ = 0;
  std::array<Buffer, 2> buffers_;
  std::size_t current_ = 0;
};

}  // namespace coppice
