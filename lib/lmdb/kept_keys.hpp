// Copies of the keys that cursors have rebuilt from compressed leaves.
#pragma once

#include <memory_resource>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "lmdb/raw.hpp"

namespace coppice::lmdb {

/// LMDB's keys stay valid until the transaction ends, but a rebuilt key only lasts until the next
/// move. A key that is met again in the same place gets the same copy.
class KeptKeys {
 public:
  /// A copy of the key that `at` is on, which lasts as long as this object.
  [[nodiscard]] std::string_view keep(const TreeCursor& at);

 private:
  using Copies = std::vector<std::string_view>;

  std::pmr::monotonic_buffer_resource bytes_;
  /// By the leaf's address, then by slot. A writer changes leaves, so a copy may be out of date.
  std::unordered_map<const char*, Copies> by_leaf_;
  const char* last_leaf_ = nullptr;
  Copies* last_copies_ = nullptr;
};

}  // namespace coppice::lmdb
