#include "space/pair_set.hpp"

#include <algorithm>
#include <span>

namespace coppice {
namespace {

constexpr std::size_t kLongestBlock = 64;

std::ptrdiff_t distance(std::size_t count) { return static_cast<std::ptrdiff_t>(count); }

/// The index of the first of `pairs` that is not below `pair`. Nothing branches on their values, as
/// no such branch could be predicted.
std::size_t first_from(std::span<const PairSet::Pair> pairs, PairSet::Pair pair) {
  const auto is_below = [&](std::size_t index) {
    const auto [first, second] = pairs[index];
    return static_cast<std::size_t>(first < pair.first + (second < pair.second ? 1 : 0));
  };
  if (pairs.empty()) return 0;
  std::size_t index = 0;
  for (std::size_t left = pairs.size(); left > 1; left -= left / 2) {
    index += -is_below(index + (left / 2) - 1) & (left / 2);
  }
  return index + is_below(index);
}

}  // namespace

PairSet::Place PairSet::lower_bound(Pair pair) const {
  if (size_ == 0) return {};
  const std::size_t block = first_from(bounds_, pair);
  return {block, first_from(blocks_[block], pair)};
}

void PairSet::replace(Place place, Pair pair) {
  blocks_[place.block][place.index] = pair;
  update_bound(place.block);
}

void PairSet::insert(Place place, Pair pair) {
  if (blocks_.empty()) blocks_.emplace_back();
  Block& block = blocks_[place.block];
  block.insert(block.begin() + distance(place.index), pair);
  ++size_;
  if (block.size() < kLongestBlock) return;
  Block upper(block.begin() + (kLongestBlock / 2), block.end());
  block.resize(kLongestBlock / 2);
  bounds_.insert(bounds_.begin() + distance(place.block), block.back());
  blocks_.insert(blocks_.begin() + distance(place.block + 1), std::move(upper));
}

void PairSet::erase(Place place) {
  Block& block = blocks_[place.block];
  block.erase(block.begin() + distance(place.index));
  --size_;
  if (!block.empty()) {
    update_bound(place.block);
  } else if (size_ != 0) {
    bounds_.erase(bounds_.begin() + distance(std::min(place.block, bounds_.size() - 1)));
    blocks_.erase(blocks_.begin() + distance(place.block));
  }
}

void PairSet::clear() noexcept {
  if (blocks_.empty()) return;
  blocks_.erase(blocks_.begin() + 1, blocks_.end());
  blocks_.front().clear();
  bounds_.clear();
  size_ = 0;
}

void PairSet::update_bound(std::size_t block) {
  if (block < bounds_.size()) bounds_[block] = blocks_[block].back();
}

}  // namespace coppice
