#include "formats/byte_buffer.hpp"

#include <algorithm>

namespace coppice::command {

ByteSource source_of(std::string_view bytes) {
  return [bytes](std::span<char> into) mutable {
    const std::size_t count = bytes.copy(into.data(), into.size());
    bytes.remove_prefix(count);
    return count;
  };
}

std::string_view ByteBuffer::ahead(std::size_t count) {
  while (unread().size() < count && !has_ended_) {
    bytes_.erase(0, std::exchange(start_, 0));
    const std::size_t size = bytes_.size();
    std::size_t added = 0;
    bytes_.resize(size + read_size_);
    try {
      added = source_(std::span(bytes_).subspan(size));
    } catch (...) {
      bytes_.resize(size);
      throw;
    }
    bytes_.resize(size + added);
    if (added == read_size_) read_size_ = std::min(2 * read_size_, kLargestRead);
    has_ended_ = added == 0;
  }
  return unread();
}

std::size_t ByteBuffer::read(std::span<char> into) {
  if (!unread().empty()) {
    const std::size_t count = unread().copy(into.data(), into.size());
    consume(count);
    return count;
  }
  const std::size_t count = has_ended_ ? 0 : source_(into);
  has_ended_ = count == 0;
  return count;
}

}  // namespace coppice::command
