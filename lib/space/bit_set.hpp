// A set of small numbers, in which the next member or non-member is quick to find.
#pragma once

#include <cstdint>
#include <vector>

namespace coppice {

/// A bitmap that grows as needed. For each of its words, one further bit says whether the word has
/// any member, and one whether it is full. So a search passes over 4,096 numbers at a step.
class BitSet {
 public:
  static constexpr std::uint64_t kNone = ~std::uint64_t{0};
  static constexpr std::uint64_t kWordBits = 64;

  [[nodiscard]] bool contains(std::uint64_t number) const {
    return ((word(number / kWordBits) >> (number % kWordBits)) & 1U) != 0;
  }
  /// The members from `index` * 64 on, as 64 bits.
  [[nodiscard]] std::uint64_t word(std::uint64_t index) const {
    return index < words_.size() ? words_[index] : 0;
  }

  /// Each takes the numbers in [first, end), of which there is at least one.
  void insert(std::uint64_t first, std::uint64_t end);
  void erase(std::uint64_t first, std::uint64_t end);
  [[nodiscard]] bool contains_any(std::uint64_t first, std::uint64_t end) const;
  [[nodiscard]] bool contains_all(std::uint64_t first, std::uint64_t end) const;
  /// Keeps the memory.
  void clear() noexcept;

  /// The first member at or after `from`, or `kNone`.
  [[nodiscard]] std::uint64_t next_member(std::uint64_t from) const;
  /// The first number at or after `from` that is no member.
  [[nodiscard]] std::uint64_t next_gap(std::uint64_t from) const;
  /// The least number from which all are members up to, but not including, `end`.
  [[nodiscard]] std::uint64_t start_of_members_before(std::uint64_t end) const;

 private:
  void set_word(std::uint64_t index, std::uint64_t bits);

  std::vector<std::uint64_t> words_;
  std::vector<std::uint64_t> is_occupied_;
  std::vector<std::uint64_t> is_full_;
};

}  // namespace coppice
