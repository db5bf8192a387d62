// Memory for values that the file does not hold as they are.
#pragma once

#include <bit>
#include <cstdint>
#include <span>
#include <string>

namespace coppice {

/// The bytes to skip from `at` to a multiple of `alignment`, which is a power of two.
[[nodiscard]] inline std::size_t padding_at(const char* at, std::size_t alignment) {
  return -std::bit_cast<std::uintptr_t>(at) & (alignment - 1);
}

class Room {
 public:
  Room() = default;
  Room(const Room&) = delete;
  Room& operator=(const Room&) = delete;
  virtual ~Room() = default;

  [[nodiscard]] virtual std::span<char> take(std::size_t size, std::size_t alignment) = 0;
};

/// What it hands out lasts until the next call.
class ReusedRoom final : public Room {
 public:
  std::span<char> take(std::size_t size, std::size_t alignment) override {
    if (bytes_.size() < size + alignment) bytes_.resize(size + alignment);
    return {bytes_.data() + padding_at(bytes_.data(), alignment), size};
  }

 private:
  std::string bytes_;
};

}  // namespace coppice
