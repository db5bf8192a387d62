#include "page/entry.hpp"

#include <cassert>

namespace coppice {
namespace {

std::string_view key_in(Node node, std::size_t slot, const Cell& cell, Scratch& scratch) {
  if (cell.stored_key.size() == cell.key_length) return cell.stored_key;
  return node.key(slot, static_cast<char*>(scratch.allocate(cell.key_length, 1)));
}

bool same_key(const Entry& a, const Entry& b) {
  return a.key.size() == b.key.size() &&
         (a.key.data() == b.key.data() || starts_with(a.key.data(), b.key));
}

/// How many of the first `entries` share a slot.
std::size_t slot_length(Layout layout, std::span<const Entry> entries) {
  std::size_t length = 1;
  if (!layout.has_runs()) return length;
  while (length < entries.size() && same_key(entries[0], entries[length])) ++length;
  return length;
}

std::size_t value_bytes(Layout layout, std::span<const Entry> slot) {
  if (!layout.has_runs()) return slot[0].value.size();
  const std::size_t end_size = layout.format.value_width == 0 ? 2 : 0;
  std::size_t bytes = 0;
  for (const Entry& entry : slot) bytes += entry.value.size() + (end_size * entry.count);
  return bytes;
}

std::size_t count_values(std::span<const Entry> entries) {
  std::size_t count = 0;
  for (const Entry& entry : entries) count += entry.count;
  return count;
}

/// Values [first, last) of `run`.
Entry piece_of(std::string_view key, const Run& run, std::size_t first, std::size_t last) {
  return {
      .key = key,
      .value = StoredBytes({run.values() + run.start(first), run.start(last) - run.start(first)}),
      .count = static_cast<std::uint16_t>(last - first),
      .ends = run.width == 0 && last - first > 1 ? run.bytes.data() + (2 * first) : nullptr};
}

std::string_view common_prefix(Layout layout, std::span<const Entry> entries) {
  const std::span<const Entry> keyed = entries.subspan(layout.first_keyed());
  if (keyed.empty()) return {};
  std::size_t length = shared_front(layout.format.keys(), keyed.front().key, keyed.back().key);
  // No key between those two is shorter, unless a forged page had them out of order.
  for (const Entry& entry : keyed) length = std::min(length, entry.key.size());
  return front(layout.format.keys(), keyed.front().key, length);
}

std::size_t stored_key_size(Layout layout, std::size_t prefix_length, const Entry& entry) {
  return entry.key.size() - std::min(entry.key.size(), layout.omitted(prefix_length));
}

std::size_t cell_bytes(Layout layout, std::size_t prefix_length, std::span<const Entry> slot) {
  return layout.span_of(stored_key_size(layout, prefix_length, slot[0]), value_bytes(layout, slot));
}

bool has_long(Layout layout, std::span<const Entry> entries) {
  return std::ranges::any_of(entries.subspan(std::min(layout.first_keyed(), entries.size())),
                             [&](const Entry& entry) { return is_long(layout, entry); });
}

/// Calls `visit(entries of the slot)` for each slot.
template <class Visit>
void for_each_slot(Layout layout, std::span<const Entry> entries, Visit&& visit) {
  std::size_t done = layout.first_keyed();
  if (layout.is_branch()) {
    const Entry keyless{.key = {}, .value = StoredBytes::absent(), .child = entries[0].child};
    visit(std::span(&keyless, 1));
  }
  while (done < entries.size()) {
    const std::span<const Entry> rest = entries.subspan(done);
    const std::size_t length = slot_length(layout, rest);
    done += length;
    visit(rest.first(length));
  }
}

void put_run(char* at, std::size_t width, std::span<const Entry> run) {
  char* const values = at + (width == 0 ? 2 * count_values(run) : 0);
  std::size_t size = 0;
  for (const Entry& piece : run) {
    for (std::size_t i = 0; width == 0 && i < piece.count; ++i, at += 2) {
      store_u16(at, size + piece.end_of(i));
    }
    put_bytes(values + size, piece.value.bytes());
    size += piece.value.size();
  }
}

std::size_t count_slots(Layout layout, std::span<const Entry> entries) {
  if (!layout.has_runs()) return entries.size();
  std::size_t slots = 0;
  for_each_slot(layout, entries, [&](std::span<const Entry> /*slot*/) { ++slots; });
  return slots;
}

/// Writes the value of a slot at `at`, and the slot's element of the third array.
void put_value(char* at, char* extras, std::size_t index, Layout layout,
               std::span<const Entry> slot) {
  if (!layout.has_runs()) {
    put_bytes(at, slot[0].value.bytes());
    if (layout.is_branch()) store(extras + (index * sizeof(PageRef)), slot[0].child);
    return;
  }
  put_run(at, layout.format.value_width, slot);
  const std::size_t before = index == 0 ? 0 : load_u16(extras + (2 * (index - 1)));
  store_u16(extras + (2 * index), before + count_values(slot));
}

/// Calls `visit(entries of the slot, place of its cell, place of its value)` for each slot of a
/// wide node. Returns where the last value ends.
template <class Visit>
std::size_t lay_out_wide(Layout layout, std::span<const Entry> entries, Visit&& visit) {
  std::size_t end =
      sizeof(NodeHeader) + (count_slots(layout, entries) * (kSlotSize + layout.extra_size()));
  for_each_slot(layout, entries, [&](std::span<const Entry> slot) {
    const std::size_t cell = round_up(end, kWideCellHeaderSize);
    const std::size_t value =
        round_up(cell + kWideCellHeaderSize + slot[0].key.size(), layout.alignment());
    visit(slot, cell, value);
    end = value + value_bytes(layout, slot);
  });
  return end;
}

[[gnu::noinline]] std::size_t weight_of_wide(Layout layout, std::span<const Entry> entries) {
  std::size_t weight = sizeof(NodeHeader);
  for_each_slot(layout, entries, [&](std::span<const Entry> slot) {
    weight +=
        weight_of(layout, slot[0]) + value_bytes(layout, slot) - value_bytes(layout, slot.first(1));
  });
  return weight;
}

[[gnu::noinline]] void build_wide(char* page, std::size_t size, NodeHeader header, Layout layout,
                                  std::span<const Entry> entries) {
  const std::size_t slots = count_slots(layout, entries);
  std::memset(page, 0, size);
  char* const heads = page + sizeof header;
  std::size_t index = 0;
  lay_out_wide(
      layout, entries, [&](std::span<const Entry> slot, std::size_t cell, std::size_t value) {
        const Entry& entry = slot[0];
        store(heads + (index * kHeadSize), head_of(layout.format.keys(), entry.key));
        store_u16(heads + (slots * kHeadSize) + (2 * index), cell / kWideCellHeaderSize);
        const std::size_t length = entry.value.is_plain() ? value_bytes(layout, slot) : UINT32_MAX;
        store(page + cell, std::array{static_cast<std::uint32_t>(entry.key.size()),
                                      static_cast<std::uint32_t>(length)});
        put_bytes(page + cell + kWideCellHeaderSize, entry.key);
        put_value(page + value, heads + (slots * kSlotSize), index++, layout, slot);
        if (entry.value.is_blob()) header.has_blobs = 1;
      });
  const std::size_t weight =
      std::min(weight_of_wide(layout, entries), std::size_t{1} << header.page_shift);
  header.format.bits |= NodeFormat::kWide;
  header.slots = static_cast<std::uint16_t>(slots);
  header.cell_bytes = static_cast<std::uint16_t>(weight - sizeof header -
                                                 (slots * (kSlotSize + layout.extra_size())));
  store(header.short_prefix.data(), static_cast<std::uint32_t>(size));
  store(page, header);
}

// The next two are compiled twice. Most pages are plain leaves, for which a constant layout folds
// most of the tests away.

void append_as(Node node, Layout layout, std::vector<Entry>& entries, Scratch& scratch,
               std::size_t piece_size) {
  const std::size_t slots = node.slots();
  for (std::size_t slot = 0; slot < slots; ++slot) {
    const Cell cell = node.cell(slot, layout);
    const std::string_view key = key_in(node, slot, cell, scratch);
    if (!layout.has_runs()) {
      // Field by field, as a copy of a whole entry would wait for the stores that made it.
      Entry& entry = entries.emplace_back();
      entry.key = key;
      entry.value = cell.value;
      if (layout.is_branch()) entry.child = node.child(slot);
      continue;
    }
    const Run run = node.run(slot);
    for (std::size_t first = 0, last = 0; first < run.count; first = last) {
      const auto fits = [&](std::size_t end) {
        return run.start(end) - run.start(first) + (run.width == 0 ? 2 * (end - first) : 0) <=
               piece_size;
      };
      last = fits(run.count)
                 ? run.count
                 : bisect(first + 2, std::min(run.count, first + piece_size) + 1, fits) - 1;
      entries.push_back(piece_of(key, run, first, last));
    }
  }
}

/// Writes the arrays and the cells of `page`, and completes its `header`.
void fill_as(char* page, NodeHeader& header, Layout layout, std::string_view prefix,
             std::span<const Entry> entries) {
  const std::size_t page_size = std::size_t{1} << header.page_shift;
  const Collation collation = header.format.keys();
  const std::size_t slots = count_slots(layout, entries);
  std::size_t top = page_size;
  if (layout.alignment() != 1) std::memset(page + sizeof header, 0, page_size - sizeof header);
  if (layout.strips_prefix()) {
    put_bytes(page + (top - prefix.size()), prefix);
    top -= round_up(prefix.size(), layout.alignment());
  }
  char* const heads = page + sizeof header;
  char* const offsets = heads + (slots * kHeadSize);
  char* const extras = heads + (slots * kSlotSize);
  std::size_t index = 0;
  bool has_blobs = false;
  for_each_slot(layout, entries, [&](std::span<const Entry> slot) {
    const Entry& entry = slot[0];
    top -= cell_bytes(layout, prefix.size(), slot);
    store(heads + (index * kHeadSize),
          head_of(collation, after_front(collation, entry.key, prefix.size())));
    const std::size_t cell = top + layout.lead_of(stored_key_size(layout, prefix.size(), entry));
    store_u16(offsets + (2 * index), cell);
    put_value(put_cell_key(page + cell, layout, prefix.size(), entry), extras, index, layout, slot);
    if (layout.has_runs()) store_u16(page + cell + 2, value_bytes(layout, slot));
    has_blobs |= entry.value.is_blob();
    ++index;
  });
  header.slots = static_cast<std::uint16_t>(slots);
  header.cell_bytes = static_cast<std::uint16_t>(page_size - top);
  header.has_blobs = has_blobs ? 1 : 0;
}

}  // namespace

std::string_view copy_to(Scratch& scratch, std::string_view bytes) {
  if (bytes.empty()) return {};
  auto* const copy = static_cast<char*>(scratch.allocate(bytes.size(), 1));
  put_bytes(copy, bytes);
  return {copy, bytes.size()};
}

Entry entry_at(Node node, std::size_t item, Scratch& scratch) {
  const std::size_t slot = node.slot_of(item);
  const Cell cell = node.cell(slot);
  Entry entry{.key = key_in(node, slot, cell, scratch), .value = cell.value};
  if (!node.is_leaf()) entry.child = node.child(slot);
  if (node.layout().has_runs()) {
    entry.value = StoredBytes(node.run(slot)[item - node.first_item(slot)]);
  }
  return entry;
}

[[gnu::flatten]] void append_entries(Node node, std::vector<Entry>& entries, Scratch& scratch,
                                     std::size_t piece_size) {
  if (node.layout().has_exact_weights()) {
    append_as(node, Layout{}, entries, scratch, piece_size);
  } else {
    append_as(node, node.layout(), entries, scratch, node.is_wide() ? 0 : piece_size);
  }
}

void insert_entry(std::vector<Entry>& entries, std::size_t first, std::size_t item,
                  const Entry& record) {
  auto at = entries.begin() + static_cast<std::ptrdiff_t>(first);
  for (; item != 0 && item >= at->count; ++at) item -= at->count;
  if (item == 0) {
    entries.insert(at, record);
    return;
  }
  Entry rest = *at;
  at->value = StoredBytes(at->value.bytes().substr(0, at->end_of(item - 1)));
  at->count = static_cast<std::uint16_t>(item);
  rest.value = StoredBytes(rest.value.bytes().substr(at->value.size()));
  rest.count = static_cast<std::uint16_t>(rest.count - item);
  if (rest.ends != nullptr) rest.ends += 2 * item;
  entries.insert(at + 1, {record, rest});
}

[[gnu::flatten]] std::size_t bytes_needed(Layout layout, std::span<const Entry> entries) {
  if (has_long(layout, entries)) return weight_of_wide(layout, entries);
  const std::size_t prefix = layout.strips_prefix() ? common_prefix(layout, entries).size() : 0;
  std::size_t bytes = sizeof(NodeHeader) + round_up(prefix, layout.alignment());
  for_each_slot(layout, entries, [&](std::span<const Entry> slot) {
    bytes += kSlotSize + layout.extra_size() + cell_bytes(layout, prefix, slot);
  });
  return bytes;
}

std::size_t wide_size(Layout layout, std::size_t page_size, std::span<const Entry> entries) {
  if (!has_long(layout, entries)) return 0;
  const auto skip = [](std::span<const Entry> /*slot*/, std::size_t /*cell*/,
                       std::size_t /*value*/) {};
  return round_up(lay_out_wide(layout, entries, skip), page_size);
}

std::size_t count_fitting(Layout layout, std::span<const Entry> entries, std::size_t capacity) {
  if (layout.has_exact_weights()) {
    std::size_t count = 1;
    std::size_t bytes = sizeof(NodeHeader) + weight_of(layout, entries[0]);
    for (; count < entries.size(); ++count) {
      bytes += weight_of(layout, entries[count]);
      if (bytes > capacity) break;
    }
    return count;
  }
  const auto fits = [&](std::size_t count) {
    return bytes_needed(layout, entries.first(count)) <= capacity;
  };
  // Bracket the answer first, so that the work follows the page and not the whole list.
  std::size_t low = 1;
  std::size_t high = std::min(entries.size(), capacity / 64);
  while (fits(high)) {
    if (high == entries.size()) return high;
    low = high;
    high = std::min(entries.size(), 2 * high);
  }
  if (high > low + 1 && fits(high - 1)) return high - 1;
  return bisect(low + 1, high, fits) - 1;
}

Entry separator_between(Layout layout, const Entry& left, const Entry& right) {
  if (layout.is_branch()) return right;
  const NodeFormat format = layout.format;
  if (format.is_multimap() && (format.keys() == Collation::opaque || same_key(left, right))) {
    const Collation values =
        format.keys() == Collation::opaque ? Collation::opaque : format.values();
    return {right.key,
            StoredBytes(shortest_separator(values, left.last_value(), right.first_value()))};
  }
  return {.key = shortest_separator(format.keys(), left.key, right.key),
          .value = StoredBytes::absent()};
}

NodeHeader new_header(const char* page, unsigned page_shift, Layout layout, TableId table,
                      std::string_view prefix) {
  NodeHeader header{};
  header.checksum = load<std::uint64_t>(page);
  header.table = table.value & kLow48Bits;
  header.format = layout.format;
  header.level = static_cast<std::uint8_t>(layout.level);
  header.page_shift = static_cast<std::uint8_t>(page_shift);
  header.set_prefix(prefix);
  return header;
}

[[gnu::flatten]] void build_node(char* page, unsigned page_shift, Layout layout, TableId table,
                                 std::span<const Entry> entries) {
  if (const std::size_t size = wide_size(layout, std::size_t{1} << page_shift, entries)) {
    assert(size <= kLargestNode);
    build_wide(page, size, new_header(page, page_shift, layout, table, {}), layout, entries);
    return;
  }
  assert(bytes_needed(layout, entries) <= std::size_t{1} << page_shift);
  const std::string_view prefix = common_prefix(layout, entries);
  NodeHeader header = new_header(page, page_shift, layout, table, prefix);
  if (layout.has_exact_weights() && layout.alignment() == 1) {
    fill_as(page, header, Layout{}, prefix, entries);
  } else {
    fill_as(page, header, layout, prefix, entries);
  }
  store(page, header);
}

}  // namespace coppice
