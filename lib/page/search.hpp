// Searching within one page.
#pragma once

#include <limits>
#include <string_view>

#include "page/heads.hpp"
#include "page/node.hpp"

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

/// The slots that have `head`, given the first whose head is not below it.
template <class Kernel>
[[nodiscard]] SlotRange tied_from(Node node, std::size_t first, Head head) {
  const std::size_t slots = node.slots();
  if (first == slots || node.head(first) != head) return {first, first};
  if (first + 1 == slots || node.head(first + 1) != head) return {first, first + 1};
  if (head == std::numeric_limits<Head>::max()) return {first, slots};
  return {first, first + first_head_from<Kernel>(node.heads() + (first * kHeadSize), slots - first,
                                                 head + 1)};
}

/// The slots from `from` on whose head is `head`; if none, an empty range where it would go.
template <class Kernel>
[[nodiscard]] SlotRange slots_with_head(Node node, std::size_t from, Head head) {
  const std::size_t below =
      first_head_from<Kernel>(node.heads() + (from * kHeadSize), node.slots() - from, head);
  return tied_from<Kernel>(node, from + below, head);
}

/// The slots that only a look at their cells can order against `key`. All before them sort before
/// it, and all after them after it.
template <class Kernel>
[[nodiscard]] SlotRange tied_slots(Node node, std::size_t from, Order order, std::string_view key) {
  const std::size_t length = node.prefix_length();
  if (length != 0) {
    const int side = order(front(order.collation, key, length), node.prefix());
    if (side < 0) return {from, from};
    if (side > 0) return {node.slots(), node.slots()};
  }
  const Head head = head_of(order.collation, after_front(order.collation, key, length));
  return slots_with_head<Kernel>(node, from, head);
}

/// The child of `branch` under which `probe` lies.
template <class Kernel>
[[nodiscard]] std::size_t route(Node branch, const Orders& orders, const Probe& probe) {
  const SlotRange tied = tied_slots<Kernel>(branch, 1, orders.keys, probe.key);
  const auto is_not_after_probe = [&](std::size_t slot) {
    const Cell separator = branch.cell(slot, Layout{.format = {}, .level = 1});
    const int side = orders.keys(separator.stored_key, after_front(orders.keys.collation, probe.key,
                                                                   branch.prefix_length()));
    if (side != 0) return side < 0;
    if (probe.side == Probe::Side::after || separator.marked) return true;
    return probe.side == Probe::Side::at_pair && orders.values(separator.value, probe.value) <= 0;
  };
  return bisect(tied.first, tied.last, is_not_after_probe) - 1;
}

struct Position {
  std::size_t item = 0;  ///< The first record after the probe; may be one past the last.
  bool found = false;    ///< That record has the probe's key, and its value if it has one.
};

[[nodiscard]] Position locate(Node leaf, const Orders& orders, const Probe& probe);

}  // namespace coppice
