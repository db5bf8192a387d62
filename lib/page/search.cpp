#include "page/search.hpp"

namespace coppice {
namespace {

/// Orders the key of a tied slot against `key`.
int compare_tied(Node leaf, Layout layout, Order order, std::size_t slot, std::string_view key) {
  const Cell cell = leaf.cell(slot, layout);
  const int side = order(cell.stored_key,
                         after_front(order.collation, key, layout.omitted(leaf.prefix_length())));
  if (side != 0 || !layout.format.is_compressed() || cell.key_length == key.size()) return side;
  // Both end within the head, and the longer one only adds zeros.
  return (cell.key_length < key.size()) == (order.collation != Collation::descending) ? -1 : 1;
}

std::string_view value_of(Node leaf, std::size_t item) {
  const std::size_t slot = leaf.slot_of(item);
  return leaf.run(slot)[item - leaf.first_item(slot)];
}

}  // namespace

Position locate(Node leaf, const Orders& orders, const Probe& probe) {
  const Layout layout{.format = leaf.format(), .level = 0};
  const SlotRange tied = tied_slots<BestHeads>(leaf, 0, orders.keys, probe.key);
  const auto compare = [&](std::size_t slot) {
    return compare_tied(leaf, layout, orders.keys, slot, probe.key);
  };
  bool found = false;
  const std::size_t first = bisect(tied.first, tied.last, [&](std::size_t slot) {
    const int side = compare(slot);
    found = found || side == 0;
    return side < 0;
  });
  if (!found || probe.side == Probe::Side::before) return {leaf.first_item(first), found};

  // A custom order may call unlike keys equal, and each has a run of its own.
  const std::size_t last =
      bisect(first + 1, tied.last, [&](std::size_t slot) { return compare(slot) == 0; });
  const std::size_t end = leaf.first_item(last);
  if (probe.side == Probe::Side::after) return {.item = end, .found = false};

  found = false;
  const std::size_t item = bisect(leaf.first_item(first), end, [&](std::size_t candidate) {
    const int side = orders.values(value_of(leaf, candidate), probe.value);
    found = found || side == 0;
    return side < 0;
  });
  return {item, found && item < end};
}

}  // namespace coppice
