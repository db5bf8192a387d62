#include "page/search.hpp"

namespace coppice {
namespace {

/// A slot of a plain leaf whose key has the length of `key`, and the same bytes at both ends; or
/// `slots()`. Most keys that are sought are there, byte for byte, and a look at every cell takes
/// less time than the calls of a bisection.
std::size_t find_lookalike(Node leaf, std::string_view key) {
  const std::size_t slots = leaf.slots();
  if (slots > 2 * kHeadBlock || key.size() < 4) return slots;
  const char* const offsets = leaf.offsets();
  const std::size_t last = key.size() - 4;
  const auto start = load<std::uint32_t>(key.data());
  const auto end = load<std::uint32_t>(key.data() + last);
  for (std::size_t slot = 0; slot < slots; ++slot) {
    const char* const cell = leaf.data() + load_u16(offsets + (2 * slot));
    const char* const stored = cell + kCellHeaderSize;
    if (load_u16(cell) == key.size() &&
        ((load<std::uint32_t>(stored) ^ start) | (load<std::uint32_t>(stored + last) ^ end)) == 0) {
      return slot;
    }
  }
  return slots;
}

/// Orders the key of a tied slot against `key`.
template <Collation kKeys>
int compare_tied(Node node, std::size_t omitted, std::size_t slot, std::string_view key) {
  const char* const cell = node.data() + node.offset(slot);
  const std::size_t length = load_u16(cell);
  const int side = compare_as<kKeys>({cell + kCellHeaderSize, length - std::min(length, omitted)},
                                     after_front(kKeys, key, omitted));
  if (side != 0 || length == key.size()) return side;
  // In a compressed leaf, both end within the head, and the longer one only adds zeros.
  return (length < key.size()) == (kKeys != Collation::descending) ? -1 : 1;
}

[[gnu::noinline]] Position find_in_wide(Node node, SlotRange tied, Order order,
                                        std::string_view key) {
  return find_among(tied, [&](std::size_t slot) { return order(node.cell(slot).stored_key, key); });
}

/// The first of the tied slots whose key is not before `key`.
template <Collation kKeys>
Position find_key(Node node, SlotRange tied, const Orders& orders, std::string_view key) {
  if (node.is_wide()) [[unlikely]] {
    return find_in_wide(node, tied, {kKeys, orders.keys.custom}, key);
  }
  if constexpr (kKeys == Collation::opaque) {
    if (node.is_leaf() && !node.format().is_multimap()) {
      const std::size_t slot = find_lookalike(node, key);
      if (slot < node.slots() &&
          orders.keys.custom(node.cell(slot, Layout{}).stored_key, key) == 0) {
        return {.item = slot, .found = true};
      }
    }
    return orders.keys.custom.calls->find_key(orders.keys.custom.function, node, key);
  } else {
    const std::size_t omitted = node.layout().omitted(node.prefix_length());
    prefetch_cells(node, tied, key.size() - std::min(key.size(), omitted));
    // Keys are distinct, so the first match ends it. With branches, unlike in `bisect`, the
    // processor starts on the next comparison of long keys before this one has ended.
    while (tied.first < tied.last) {
      const std::size_t middle = (tied.first + tied.last) / 2;
      const int side = compare_tied<kKeys>(node, omitted, middle, key);
      if (side == 0) return {.item = middle, .found = true};
      if (side < 0) {
        tied.first = middle + 1;
      } else {
        tied.last = middle;
      }
    }
    return {.item = tied.first, .found = false};
  }
}

[[gnu::flatten]] Position find_value(const Run& run, const Order& order, std::string_view value) {
  // The first three steps of the bisection, or all of them in a short run, then wait only once.
  prefetch_eighths(run.bytes);
  return with_collation(order.collation, [&]<Collation kValues>() {
    if constexpr (kValues == Collation::opaque) {
      return order.custom.calls->find_value(order.custom.function, run, value);
    } else {
      const SoughtKey<kValues> sought(value);
      const auto compare = [&](std::size_t index) { return sought.compare_with(run[index]); };
      SlotRange rest{0, run.count};
      if (run.width != 0 && run.bytes.size() > 16 * kCacheLine && run.count >= 8) {
        const auto start_of = [&](std::size_t eighth) { return eighth * run.count / 8; };
        const std::size_t next =
            bisect(1, 8, [&](std::size_t eighth) { return compare(start_of(eighth)) < 0; });
        rest = {start_of(next - 1), std::min(start_of(next) + 1, run.count)};
        prefetch_eighths({run[rest.first].data(), (rest.last - rest.first) * run.width});
      }
      return find_among(rest, compare);
    }
  });
}

Cell separator_at(Node branch, std::size_t slot) {
  return branch.cell(slot, Layout{.format = branch.format(), .level = 1});
}

/// Of separators that all have the key of a pair, the first that comes after the pair.
std::size_t route_by_value(Node branch, SlotRange tied, const Order& order,
                           std::string_view value) {
  return with_collation(order.collation, [&]<Collation kValues>() {
    const SoughtKey<kValues> sought(value);
    const auto is_before = [&](std::size_t slot) {
      const Cell separator = separator_at(branch, slot);
      if constexpr (kValues == Collation::opaque) {
        return separator.value.is_absent() || order.custom(separator.value.bytes(), value) <= 0;
      } else {
        return separator.value.is_absent() || sought.compare_with(separator.value.bytes()) <= 0;
      }
    };
    return bisect(tied.first, tied.last, is_before);
  });
}

}  // namespace

template <Collation kKeys>
[[gnu::flatten]] std::size_t route_among(Node branch, SlotRange tied, const Orders& orders,
                                         const Probe& probe) {
  const bool is_multimap = branch.format().is_multimap();
  if (!is_multimap || kKeys == Collation::opaque) {
    const Position place = find_key<kKeys>(branch, tied, orders, probe.key);
    if (!place.found) return place.item - 1;
    if (!is_multimap) return place.item;
    tied.first = place.item;
  }
  // A key with many values has many separators, which hold a value each.
  const Order keys{kKeys, orders.keys.custom};
  const std::string_view rest = after_front(kKeys, probe.key, branch.prefix_length());
  const auto has_key = [&](std::size_t slot) {
    return separator_at(branch, slot).stored_key == rest;
  };
  if (probe.side == Probe::Side::at_pair && tied.last - tied.first > 2 && has_key(tied.last - 1) &&
      has_key(tied.first)) {
    return route_by_value(branch, tied, orders.values, probe.value) - 1;
  }
  const auto is_not_after_probe = [&](std::size_t slot) {
    const Cell separator = separator_at(branch, slot);
    if (const int side = keys(separator.stored_key, rest); side != 0) return side < 0;
    if (probe.side == Probe::Side::after || separator.value.is_absent()) return true;
    return probe.side == Probe::Side::at_pair &&
           orders.values(separator.value.bytes(), probe.value) <= 0;
  };
  return bisect(tied.first, tied.last, is_not_after_probe) - 1;
}

template <Collation kKeys>
[[gnu::flatten]] Position locate_among(Node leaf, SlotRange tied, const Orders& orders,
                                       const Probe& probe) {
  const auto [first, has_key] = find_key<kKeys>(leaf, tied, orders, probe.key);
  if (!has_key || probe.side == Probe::Side::before) return {leaf.first_item(first), has_key};

  // A custom order may call unlike keys equal, and in a multimap each has a run of its own.
  std::size_t last = first + 1;
  if (kKeys == Collation::opaque && leaf.format().is_multimap()) {
    while (last < tied.last && orders.keys(leaf.cell(last).stored_key, probe.key) == 0) ++last;
  }
  for (std::size_t slot = first; probe.side == Probe::Side::at_pair && slot < last; ++slot) {
    const Run run = leaf.run(slot);
    const Position place = find_value(run, orders.values, probe.value);
    if (place.item < run.count) return {leaf.first_item(slot) + place.item, place.found};
  }
  return {.item = leaf.first_item(last), .found = false};
}

template std::size_t route_among<Collation::bytes>(Node, SlotRange, const Orders&, const Probe&);
template std::size_t route_among<Collation::descending>(Node, SlotRange, const Orders&,
                                                        const Probe&);
template std::size_t route_among<Collation::from_end>(Node, SlotRange, const Orders&, const Probe&);
template std::size_t route_among<Collation::opaque>(Node, SlotRange, const Orders&, const Probe&);
template Position locate_among<Collation::bytes>(Node, SlotRange, const Orders&, const Probe&);
template Position locate_among<Collation::descending>(Node, SlotRange, const Orders&, const Probe&);
template Position locate_among<Collation::from_end>(Node, SlotRange, const Orders&, const Probe&);
template Position locate_among<Collation::opaque>(Node, SlotRange, const Orders&, const Probe&);

}  // namespace coppice
