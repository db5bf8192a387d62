#include "space/bit_set.hpp"

#include <algorithm>
#include <bit>

namespace coppice {
namespace {

constexpr std::uint64_t kBits = BitSet::kWordBits;
constexpr std::uint64_t kAll = ~std::uint64_t{0};

std::uint64_t from_bit(std::uint64_t number) { return kAll << (number % kBits); }
std::uint64_t up_to_bit(std::uint64_t number) { return kAll >> (kBits - 1 - (number % kBits)); }
std::uint64_t lowest(std::uint64_t bits) {
  return static_cast<std::uint64_t>(std::countr_zero(bits));
}

/// Whether `test(index, mask)` holds for each word of [first, end), with the mask of its part.
template <class Test>
bool all_words(std::uint64_t first, std::uint64_t end, Test&& test) {
  const std::uint64_t last = (end - 1) / kBits;
  std::uint64_t mask = from_bit(first);
  for (std::uint64_t index = first / kBits; index < last; ++index, mask = kAll) {
    if (!test(index, mask)) return false;
  }
  return test(last, mask & up_to_bit(end - 1));
}

/// The first bit of `bits` from `from` on that differs from those of `skipped`, or their end.
std::uint64_t scan(const std::vector<std::uint64_t>& bits, std::uint64_t from,
                   std::uint64_t skipped) {
  std::uint64_t mask = from_bit(from);
  for (std::uint64_t index = from / kBits; index < bits.size(); ++index, mask = kAll) {
    const std::uint64_t found = (bits[index] ^ skipped) & mask;
    if (found != 0) return (index * kBits) + lowest(found);
  }
  return std::max(from, bits.size() * kBits);
}

}  // namespace

void BitSet::set_word(std::uint64_t index, std::uint64_t bits) {
  words_[index] = bits;
  const auto note = [&](std::vector<std::uint64_t>& summary, bool holds) {
    std::uint64_t& word = summary[index / kBits];
    word = (word & ~(std::uint64_t{1} << (index % kBits))) |
           (static_cast<std::uint64_t>(holds) << (index % kBits));
  };
  note(is_occupied_, bits != 0);
  note(is_full_, bits == kAll);
}

void BitSet::insert(std::uint64_t first, std::uint64_t end) {
  if (end > words_.size() * kBits) [[unlikely]] {
    const std::uint64_t words = ((end - 1) / kBits) + 1;
    is_occupied_.resize((words / kBits) + 1);
    is_full_.resize(is_occupied_.size());
    words_.resize(words);
  }
  all_words(first, end, [&](std::uint64_t index, std::uint64_t mask) {
    set_word(index, words_[index] | mask);
    return true;
  });
}

void BitSet::erase(std::uint64_t first, std::uint64_t end) {
  all_words(first, end, [&](std::uint64_t index, std::uint64_t mask) {
    if (index < words_.size()) set_word(index, words_[index] & ~mask);
    return index < words_.size();
  });
}

bool BitSet::contains_any(std::uint64_t first, std::uint64_t end) const {
  return !all_words(first, end, [&](std::uint64_t index, std::uint64_t mask) {
    return (word(index) & mask) == 0;
  });
}

bool BitSet::contains_all(std::uint64_t first, std::uint64_t end) const {
  return all_words(first, end, [&](std::uint64_t index, std::uint64_t mask) {
    return (word(index) & mask) == mask;
  });
}

void BitSet::clear() noexcept {
  words_.clear();
  is_occupied_.clear();
  is_full_.clear();
}

std::uint64_t BitSet::next_member(std::uint64_t from) const {
  std::uint64_t index = from / kBits;
  std::uint64_t bits = word(index) & from_bit(from);
  if (bits == 0) bits = word(index = scan(is_occupied_, index + 1, 0));
  return bits == 0 ? kNone : (index * kBits) + lowest(bits);
}

std::uint64_t BitSet::next_gap(std::uint64_t from) const {
  std::uint64_t index = from / kBits;
  std::uint64_t gaps = ~word(index) & from_bit(from);
  if (gaps == 0) gaps = ~word(index = scan(is_full_, index + 1, kAll));
  return (index * kBits) + lowest(gaps);
}

std::uint64_t BitSet::start_of_members_before(std::uint64_t end) const {
  if (end == 0) return 0;
  std::uint64_t index = (end - 1) / kBits;
  std::uint64_t gaps = ~word(index) & up_to_bit(end - 1);
  while (gaps == 0 && index != 0) {
    const bool passes_group = index % kBits == 0 && is_full_[(index / kBits) - 1] == kAll;
    index -= passes_group ? kBits : 1;
    gaps = ~words_[index];
  }
  return (index * kBits) + static_cast<std::uint64_t>(std::bit_width(gaps));
}

}  // namespace coppice
