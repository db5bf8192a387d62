// What makes each frame of a stream follow from the one before: a checksum, or encryption.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "crypto/master_key.hpp"
#include "page/bytes.hpp"
#include "page/checksum.hpp"

namespace coppice {

/// Frames cannot be changed, lost or reordered unnoticed. With a key, not even on purpose.
class FrameSeal {
 public:
  /// What follows the magic of an encrypted stream.
  struct Header {
    crypto::KeySlot slot;
    std::array<char, 16> random{};
    crypto::Tag tag{};  ///< Of an empty frame, which shows whether a key is the right one.
  };

  FrameSeal() = default;
  /// `context` is the stream's magic, which must outlive this.
  FrameSeal(std::shared_ptr<const crypto::MasterKey> key, const Header& header,
            std::string_view context)
      : key_(std::move(key)), context_(context) {
    store(nonce_.data(), header.random);
  }

  /// The bytes that follow each frame.
  [[nodiscard]] std::size_t size() const {
    return key_ ? sizeof(crypto::Tag) : sizeof count_or_sum_;
  }

  /// The random bytes of an encrypted stream. A plain one has none.
  [[nodiscard]] std::string_view id() const {
    return {nonce_.data(), key_ ? sizeof(Header::random) : 0};
  }

  /// Returns the bytes that follow the next frame, which it may encrypt in place. `answered` is the
  /// id of the stream that the frame answers, if any, so that it cannot be played to another
  /// listener.
  [[nodiscard]] std::string seal(std::span<char> frame, std::string_view answered) {
    const std::string_view bytes(frame.data(), frame.size());
    if (!key_) return std::string(bytes_of(count_or_sum_ = checksum(bytes, count_or_sum_)));
    return std::string(
        bytes_of(crypto::encrypt(key_->for_streams(), next_nonce(),
                                 std::string(context_).append(answered), bytes, frame.data())));
  }
  /// Whether `seal` is right for the next frame, which it may decrypt in place.
  [[nodiscard]] bool open(std::span<char> frame, const char* seal, std::string_view answered) {
    const std::string_view bytes(frame.data(), frame.size());
    if (!key_) return (count_or_sum_ = checksum(bytes, count_or_sum_)) == load<std::uint64_t>(seal);
    return crypto::decrypt(key_->for_streams(), next_nonce(),
                           std::string(context_).append(answered), bytes, load<crypto::Tag>(seal),
                           frame.data());
  }

 private:
  const crypto::Nonce& next_nonce() {
    store(&nonce_[sizeof(Header::random)], count_or_sum_++);
    return nonce_;
  }

  std::shared_ptr<const crypto::MasterKey> key_;
  std::string_view context_;
  crypto::Nonce nonce_{};
  std::uint64_t count_or_sum_ = 0;  ///< The frames so far, or the last one's checksum.
};

}  // namespace coppice
