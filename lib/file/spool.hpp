// Bytes that wait to be read again.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "os/file.hpp"

namespace coppice {

/// The first few megabytes lie in memory, and the rest in a file with no name.
class Spool {
 public:
  /// The file goes beside `neighbour`, unless TMPDIR names a folder.
  explicit Spool(std::string neighbour) : neighbour_(std::move(neighbour)) {}

  void append(std::string_view bytes);
  [[nodiscard]] std::uint64_t size() const { return size_; }
  /// Fills `into` with the next bytes. False if there are too few.
  [[nodiscard]] bool take(std::span<char> into);

 private:
  std::string neighbour_;
  std::string head_;
  std::optional<os::File> rest_;
  std::uint64_t size_ = 0;
  std::uint64_t taken_ = 0;
};

}  // namespace coppice
