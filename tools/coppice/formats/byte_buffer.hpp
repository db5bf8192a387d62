// Reading ahead in a stream of bytes.
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

namespace coppice::command {

/// Fills the start of its argument, and returns the count of bytes; zero at the end.
using ByteSource = std::function<std::size_t(std::span<char>)>;

/// A source that gives `bytes`, which must outlive it.
[[nodiscard]] ByteSource source_of(std::string_view bytes);

class ByteBuffer {
 public:
  explicit ByteBuffer(ByteSource source) : source_(std::move(source)) {}

  /// What has been read from the source and not yet consumed. The view lasts until the next read.
  [[nodiscard]] std::string_view unread() const { return std::string_view(bytes_).substr(start_); }
  /// Reads until `unread` has at least `count` bytes, or the source has ended, and returns it.
  std::string_view ahead(std::size_t count);
  /// Whether `unread` is all that is left.
  [[nodiscard]] bool has_ended() const { return has_ended_; }
  void consume(std::size_t count) { start_ += count; }
  /// Makes room for `count` unread bytes at once.
  void reserve(std::size_t count) { bytes_.reserve(count + kLargestRead); }

  /// Consumes bytes as a `ByteSource` does.
  [[nodiscard]] std::size_t read(std::span<char> into);

 private:
  static constexpr std::size_t kLargestRead = std::size_t{64} << 10U;

  ByteSource source_;
  std::string bytes_;
  std::size_t start_ = 0;
  std::size_t read_size_ = 512;  ///< It grows while reads fill it, so a small input stays cheap.
  bool has_ended_ = false;
};

}  // namespace coppice::command
