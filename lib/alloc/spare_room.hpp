// How much of the file may lie free, so that commits find adjacent pages.
#pragma once

#include <cstdint>

#include "page/node.hpp"
#include "space/free_list.hpp"

namespace coppice {

/// Long free extents only form in a file with room to spare. That room is a share of the pages in
/// use, which depends on how well the leaves that this handle has lately written use theirs.
class SpareRoom {
 public:
  void note_leaf(Node leaf);

  /// The file may grow until it has this many free pages. `taken` is what the running transaction
  /// has taken so far.
  [[nodiscard]] std::uint64_t free_pages_wanted(const FreeList& list, std::uint64_t taken) const;

 private:
  // Fill is the share of a leaf that is in use. Density counts only keys and values.
  static constexpr double kPoorFill = 0.72;
  static constexpr double kGoodFill = 0.81;
  static constexpr double kPoorDensity = 0.63;
  static constexpr double kGoodDensity = 0.74;

  // These are sums over leaves, in which the older count for less. They start with some poor ones,
  // because a file keeps whatever room it is given by a few leaves that happen to be full.
  double leaves_ = 16;
  double fill_ = leaves_ * kPoorFill;
  double pages_ = leaves_;
  double data_pages_ = pages_ * kPoorDensity;
};

}  // namespace coppice
