// Searching within one page. One search serves every kind of table, and is compiled for each order.
#pragma once

#include <limits>
#include <string_view>

#include "page/heads.hpp"
#include "page/sought_key.hpp"

namespace coppice {

struct Orders {
  Order keys;
  Order values;
};

/// A place between records.
struct Probe {
  enum class Side : std::uint8_t {
    before,   ///< Before every record with the key.
    at_pair,  ///< Just before the key's `value`. Only in a multimap.
    after,    ///< After every record with the key.
  };

  std::string_view key;
  Side side = Side::before;
  std::string_view value = {};
};

/// Slots [first, last).
struct SlotRange {
  std::size_t first = 0;
  std::size_t last = 0;
};

/// The first of `range` for which `compare(index)` is not negative, and whether it is zero there.
template <class Compare>
[[nodiscard]] Position find_among(SlotRange range, Compare&& compare) {
  bool found = false;
  const std::size_t first = bisect(range.first, range.last, [&](std::size_t index) {
    const auto side = compare(index);
    found |= side == 0;
    return side < 0;
  });
  return {first, found && first < range.last};
}

/// The first slot from `from` on whose head is not below `head`.
[[nodiscard]] inline std::size_t first_slot_from(Node node, std::size_t from, Head head) {
  return from + first_head_from(node.heads() + (from * kHeadSize), node.slots() - from, head);
}

/// The slots that have `head`, given the first whose head is not below it. Only a look at their
/// cells can order these against a key with that head.
[[nodiscard]] inline SlotRange tied_from(Node node, std::size_t first, Head head) {
  const std::size_t slots = node.slots();
  if (first == slots || node.head(first) != head) return {first, first};
  if (first + 1 == slots || node.head(first + 1) != head) return {first, first + 1};
  if (node.head(slots - 1) == head || head == std::numeric_limits<Head>::max()) {
    return {first, slots};
  }
  return {first, first_slot_from(node, first, head + 1)};
}

/// Asks for the cells of a few tied slots at once, where a search would wait for each in turn. In a
/// leaf it also asks for where a stored key of `key_size` bytes would end, and its value start.
inline void prefetch_cells(Node node, SlotRange slots, std::size_t key_size) {
  const std::size_t count = slots.last - slots.first;
  if (count < 2 || count > kHeadBlock) return;
  const char* const offsets = node.offsets();
  const bool is_leaf = node.is_leaf();
  for (std::size_t slot = slots.first; slot < slots.last; ++slot) {
    const char* const cell = node.data() + load_u16(offsets + (2 * slot));
    prefetch(cell);
    if (is_leaf) prefetch(cell + kCellHeaderSize + key_size);
  }
}

/// Asks for up to seven lines, which cut `bytes` into even parts.
inline void prefetch_eighths(std::string_view bytes) {
  const std::size_t stride = std::max(kCacheLine, bytes.size() / 8);
  for (std::size_t at = stride; at < bytes.size(); at += stride) prefetch(&bytes[at]);
}

/// Each settles a tie for the function of `Search` with the like name.
template <Collation kKeys>
[[nodiscard, gnu::noinline]] std::size_t route_among(Node branch, SlotRange tied,
                                                     const Orders& orders, const Probe& probe);
template <Collation kKeys>
[[nodiscard, gnu::noinline]] Position locate_among(Node leaf, SlotRange tied, const Orders& orders,
                                                   const Probe& probe);

/// A search for one probe, in the pages of a table whose keys have the order `kKeys`.
template <Collation kKeys>
class Search {
 public:
  Search() = default;
  /// Both must outlive it.
  Search(const Orders& orders, const Probe& probe)
      : orders_(&orders), probe_(&probe), key_(probe.key) {}

  /// The child of `branch` under which the probe lies. If the heads leave several children,
  /// `on_tie` is told which before their separators are read.
  template <class OnTie>
  [[nodiscard]] std::size_t route(Node branch, OnTie&& on_tie) const {
    const SlotRange tied = tied_slots(branch, 1);
    if (tied.first == tied.last) [[likely]] {
      return tied.first - 1;
    }
    prefetch(branch.extras() + ((tied.first - 1) * sizeof(PageRef)));
    prefetch(branch.extras() + ((tied.first - 1) * sizeof(PageRef)) + kCacheLine);
    on_tie(SlotRange{tied.first - 1, tied.last});
    return route_among<kKeys>(branch, tied, *orders_, *probe_);
  }
  [[nodiscard]] std::size_t route(Node branch) const {
    return route(branch, [](SlotRange /*children*/) {});
  }

  [[nodiscard]] Position locate(Node leaf) const { return locate(leaf, tied_slots(leaf, 0)); }
  /// Where the probe lies in a leaf whose `tied_slots` are known.
  [[nodiscard]] Position locate(Node leaf, SlotRange tied) const {
    if (tied.first == tied.last) return {.item = leaf.first_item(tied.first), .found = false};
    // Most often one of a few tied cells has the very key. Trying each is a branch, so unlike in a
    // bisection, the processor can go on while the cells are still on their way.
    constexpr std::size_t kMostTried = 16;
    if (kKeys != Collation::opaque && probe_->side == Probe::Side::before &&
        Layout{leaf.format(), 0}.has_exact_weights() && tied.last - tied.first <= kMostTried) {
      const std::string_view key = probe_->key;
      prefetch_cells(leaf, tied, key.size());
      for (std::size_t slot = tied.first; slot < tied.last; ++slot) {
        const char* const cell = leaf.data() + leaf.offset(slot);
        prefetch(cell + kCellHeaderSize + key.size() + sizeof(std::uint64_t));  // The value.
        if (load_u16(cell) == key.size() && starts_with(cell + kCellHeaderSize, key)) {
          return {.item = slot, .found = true};
        }
      }
    }
    return locate_among<kKeys>(leaf, tied, *orders_, *probe_);
  }

  /// Stands in for the `tied_slots` of a leaf, where a key that is absent needs no place. If cells
  /// hold whole keys it ignores the prefix, as a long one lies in the first cell: one more wait.
  [[nodiscard]] SlotRange slots_to_try(Node leaf) const {
    if constexpr (kKeys != Collation::opaque) {
      if (Layout{leaf.format(), 0}.has_exact_weights()) return tied_by_head(leaf, 0);
    }
    return tied_slots(leaf, 0);
  }

  /// Of the slots from `from` on, those that the prefix and the heads cannot order against the key.
  /// All before them sort before it, and all after them after it.
  [[nodiscard]] SlotRange tied_slots(Node node, std::size_t from) const {
    if constexpr (kKeys == Collation::opaque) {
      return {from, node.slots()};
    } else {
      if (!key_.has_prefix_of(node)) [[unlikely]] {
        const std::size_t edge = key_.is_before(node) ? from : node.slots();
        return {edge, edge};
      }
      return tied_by_head(node, from);
    }
  }

 private:
  [[nodiscard]] SlotRange tied_by_head(Node node, std::size_t from) const {
    const Head head = key_.head_after(node.prefix_length());
    return tied_from(node, first_slot_from(node, from, head), head);
  }

  const Orders* orders_;
  const Probe* probe_;
  SoughtKey<kKeys> key_;
};

}  // namespace coppice
