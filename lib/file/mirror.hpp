// The decrypted pages of an encrypted store, each at the offset that it has in the file.
#pragma once

#include <atomic>
#include <cstdint>
#include <string_view>

#include "os/mapping.hpp"

namespace coppice {

/// Nothing is ever taken out of it, as any page may have views. When it is crowded, new
/// transactions get a new one, and it goes with the last of the old. Thread-safe.
class Mirror {
 public:
  /// For the first `size` bytes of the file. Errors name `store`, which must outlive this.
  Mirror(std::string_view store, std::size_t size, std::size_t budget);

  [[nodiscard]] const char* data() const { return pages_.data(); }
  [[nodiscard]] std::string_view store() const { return store_; }
  [[nodiscard]] bool is_crowded() const { return is_crowded_.load(std::memory_order_relaxed); }

  /// Puts checked bytes in their place, unless they are there. Any other bytes there are of a page
  /// that has been reused, and so have no reader left.
  void install(std::uint64_t offset, std::string_view bytes);

 private:
  std::string_view store_;
  os::Mapping pages_;
  os::Mapping is_used_;  ///< A byte for each 4 KiB.
  std::size_t budget_;
  std::atomic<std::size_t> used_{0};
  std::atomic<bool> is_crowded_{false};
};

}  // namespace coppice
