// A key that is being searched for, in one of the built-in orders.
//
// A lookup in a large store mostly waits for memory. The processor can start on the next lookup
// meanwhile, but only past branches that it predicts. So this has few that depend on the data.
#pragma once

#include "page/node.hpp"

namespace coppice {

template <Collation kKeys>
class SoughtKey {
 public:
  SoughtKey() = default;
  explicit SoughtKey(std::string_view key) : key_(key), front_word_(front_word_of(key)) {}

  [[nodiscard]] std::string_view view() const { return key_; }

  /// Its head in a page whose prefix has `length` bytes.
  [[nodiscard]] Head head_after(std::size_t length) const {
    constexpr std::size_t kWord = sizeof front_word_;
    std::uint64_t word = front_word_;
    if (length > kWord - kHeadSize) {
      // The word that holds the head, or else the last word that the key has.
      const std::size_t skipped = std::min(length, std::max(key_.size(), kWord) - kWord);
      if (key_.size() > kWord) {
        word = front_word_of(after_front(kKeys, key_, skipped).data(), key_.size() - skipped);
      }
      length -= skipped;
      word = length < kWord ? word : 0;
    }
    return head_from_bits(kKeys, static_cast<std::uint32_t>(word << (8 * length % 64) >> 32U));
  }

  [[nodiscard]] bool has_prefix_of(Node node) const {
    const std::size_t length = node.prefix_length();
    if (length > key_.size()) [[unlikely]] {
      return false;
    }
    if (length >= sizeof front_word_) {
      return starts_with(front(kKeys, key_, length).data(), node.prefix());
    }
    // The word that ends or starts with the prefix has that in its top bytes, as the key's does.
    const char* const prefix = node.data() + offsetof(NodeHeader, short_prefix);
    const std::uint64_t stored = front_word_of(kIsFromEnd ? prefix + length - 8 : prefix, 8);
    return (front_word_ ^ stored) <= ~std::uint64_t{0} >> (8 * length);
  }

  /// For a page whose prefix it lacks: whether it sorts before all of the page's keys, not after.
  [[nodiscard]] bool is_before(Node node) const {
    return compare_as<kKeys>(front(kKeys, key_, node.prefix_length()), node.prefix()) < 0;
  }

  /// Orders `stored` against it. That lies in a page, so the bytes before it can be read too.
  [[nodiscard]] int compare_with(std::string_view stored) const {
    const std::size_t size = std::min(stored.size(), sizeof front_word_);
    if (size == 0) return compare_as<kKeys>(stored, key_);
    const std::size_t missing = 8 * (sizeof front_word_ - size);
    const std::uint64_t word =
        kIsFromEnd ? front_word_of(stored.data(), stored.size()) >> missing << missing
                   : front_word_of(stored.data() + size - 8, 8) << missing;
    if (word == front_word_) [[unlikely]] {
      return compare_as<kKeys>(stored, key_);
    }
    return (word < front_word_) == (kKeys != Collation::descending) ? -1 : 1;
  }

 private:
  static constexpr bool kIsFromEnd = kKeys == Collation::from_end;

  /// The first eight of `size` bytes as a number, with the first as its top byte.
  [[nodiscard]] static std::uint64_t front_word_of(const char* bytes, std::size_t size) {
    return kIsFromEnd ? load<std::uint64_t>(bytes + size - 8)
                      : __builtin_bswap64(load<std::uint64_t>(bytes));
  }
  /// The front eight bytes of a key of any length, padded with zeros.
  [[nodiscard]] static std::uint64_t front_word_of(std::string_view key) {
    if (key.size() >= 8) return front_word_of(key.data(), key.size());
    const std::uint64_t bytes = load_short(key);
    return kIsFromEnd ? bytes << 1U << (63 - (8 * key.size())) : __builtin_bswap64(bytes);
  }

  std::string_view key_;
  std::uint64_t front_word_;
};

/// Nothing can be derived from a key in a custom order.
template <>
class SoughtKey<Collation::opaque> {
 public:
  SoughtKey() = default;
  explicit SoughtKey(std::string_view /*key*/) {}
};

}  // namespace coppice
