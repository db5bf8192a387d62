#include "page/dirty_node.hpp"

#include <cassert>

namespace coppice {
namespace {

void add_u16(char* at, std::ptrdiff_t change) {
  store_u16(at, load_u16(at) + static_cast<std::size_t>(change));
}

std::ptrdiff_t signed_size(std::size_t size) { return static_cast<std::ptrdiff_t>(size); }

}  // namespace

bool DirtyNode::try_insert(std::size_t item, const Entry& entry) {
  assert(item <= items());
  const bool is_added = try_add_item(item, entry);
  assert(is_well_formed());
  return is_added;
}

void DirtyNode::erase(std::size_t first, std::size_t last) {
  assert(first <= last && last <= items());
  remove_items(first, last);
  assert(is_well_formed());
}

bool DirtyNode::is_well_formed() const {
  if (arrays_end() + header().cell_bytes > page_size()) return false;
  const Layout own = layout();
  const std::size_t lowest = page_size() - header().cell_bytes;
  std::size_t bytes = header().garbage;
  for (std::size_t slot = 0; slot < slots(); ++slot) {
    const std::size_t size = cell(slot, own).size();
    if (offset(slot) < lowest || offset(slot) + size > cells_end()) return false;
    if (own.has_runs() && first_item(slot + 1) <= first_item(slot)) return false;
    bytes += size;
  }
  return lowest + bytes == cells_end();
}

bool DirtyNode::try_add_item(std::size_t item, const Entry& entry) {
  if (!layout().has_runs()) return try_add_slot(item, entry);

  const std::size_t slot = slot_of(item);
  const std::size_t index = item - first_item(slot);
  if (slot < slots() && has_key(slot, entry.key)) return try_add_to_run(slot, index, entry.value);
  if (index != 0) return false;
  if (slot > 0 && has_key(slot - 1, entry.key)) {
    return try_add_to_run(slot - 1, run(slot - 1).count, entry.value);
  }
  return try_add_slot(slot, entry);
}

bool DirtyNode::try_overwrite(std::size_t slot, const Entry& entry) {
  const Cell old = cell(slot);
  if (old.marked != entry.marked || old.value.size() != entry.value.size()) return false;
  put_bytes(writable(old.value.data()), entry.value);
  return true;
}

void DirtyNode::remove_items(std::size_t first, std::size_t last) {
  if (!is_leaf() && first == 0 && last < slots()) {
    // The first slot has no key, so it stays and takes over the first child that is left.
    set_child(0, child(last));
    remove_slots(1, last + 1);
    return;
  }
  if (!layout().has_runs()) {
    remove_slots(first, last);
    return;
  }
  while (last > first) {
    const std::size_t slot = slot_of(last - 1);
    const std::size_t start = first_item(slot);
    const std::size_t from = std::max(first, start);
    const bool whole = last - from == run(slot).count;
    if (whole) {
      remove_slots(slot, slot + 1);
    } else {
      remove_from_run(slot, from - start, last - start);
    }
    shift_run_ends(slot, -signed_size(last - from));
    last = from;
  }
}

void DirtyNode::copy_defragmented(char* out) const {
  const std::size_t arrays = arrays_end();
  std::memcpy(out, data(), arrays);
  std::size_t top = header().is_fragmented == 0 ? page_size() - header().cell_bytes : cells_end();
  std::memcpy(out + top, data() + top, page_size() - top);
  if (header().is_fragmented != 0) {
    const Layout own = layout();
    char* const out_offsets = out + (offsets() - data());
    for (std::size_t slot = 0; slot < slots(); ++slot) {
      const std::size_t size = cell(slot, own).size();
      top -= size;
      std::memcpy(out + top, data() + offset(slot), size);
      store_u16(out_offsets + (2 * slot), top);
    }
    NodeHeader& copied = DirtyNode(out).writable_header();
    copied.cell_bytes = static_cast<std::uint16_t>(page_size() - top);
    copied.garbage = 0;
    copied.is_fragmented = 0;
  }
  std::memset(out + arrays, 0, top - arrays);
}

bool DirtyNode::has_key(std::size_t slot, std::string_view key) const {
  if (cell(slot).key_length != key.size()) return false;
  std::array<char, 256> room;  // Not for the longest key, as a caller's stack may be small.
  return key.size() <= room.size() ? this->key(slot, room.data()) == key : copy_key(slot) == key;
}

bool DirtyNode::try_add_slot(std::size_t slot, const Entry& entry) {
  const Layout own = layout();
  const Collation collation = own.format.keys();
  const std::size_t count = slots();
  if (count == 0) return false;
  const bool has_prefix =
      compare_bytes(front(collation, entry.key, prefix_length()), prefix()) == 0;
  if (!has_prefix && own.strips_prefix()) return false;
  const std::size_t ends = own.has_runs() && own.format.value_width == 0 ? 2 : 0;
  const std::size_t size = kCellHeaderSize + ends + entry.value.size() +
                           after_front(collation, entry.key, own.omitted(prefix_length())).size();
  const std::size_t extra = own.extra_size();
  if (size + kSlotSize + extra > free_bytes()) return false;
  if (!has_prefix) {
    shorten_prefix(front(collation, entry.key, shared_front(collation, entry.key, prefix())));
  }

  // Open a gap in each array, the last one first.
  char* const old_extras = writable(extras());
  char* const head_at = writable(heads()) + (slot * kHeadSize);
  char* const offset_at = writable(offsets()) + (2 * slot);
  char* const extra_at = old_extras + (slot * extra);
  const std::size_t before = first_item(slot);
  if (extra != 0) std::memmove(extra_at + kSlotSize + extra, extra_at, (count - slot) * extra);
  std::memmove(offset_at + kSlotSize, offset_at, static_cast<std::size_t>(extra_at - offset_at));
  std::memmove(head_at + kHeadSize, head_at, static_cast<std::size_t>(offset_at - head_at));

  NodeHeader& header = writable_header();
  header.slots = static_cast<std::uint16_t>(count + 1);
  header.cell_bytes = static_cast<std::uint16_t>(header.cell_bytes + size);
  if (slot != count) header.is_fragmented = 1;
  const std::size_t top = page_size() - header.cell_bytes;
  store(head_at, head_of(collation, after_front(collation, entry.key, prefix_length())));
  store_u16(offset_at + kHeadSize, top);
  char* const cell_at = writable(data()) + top;
  char* const value_at = put_cell_key(cell_at, own, prefix_length(), entry);
  put_bytes(value_at + ends, entry.value);

  if (own.is_branch()) {
    set_child(slot, entry.child);
  } else if (own.has_runs()) {
    if (ends != 0) store_u16(value_at, entry.value.size());
    add_u16(cell_at + 2, signed_size(ends));
    store_u16(extra_at + kSlotSize, before);
    shift_run_ends(slot, 1);
  } else if (entry.marked) {
    header.has_blobs = 1;
  }
  return true;
}

/// Only where cells hold whole keys. `prefix` does not lie in the header.
void DirtyNode::shorten_prefix(std::string_view prefix) {
  const Layout own = layout();
  const Collation collation = own.format.keys();
  writable_header().set_prefix(prefix);
  for (std::size_t slot = 0; slot < slots(); ++slot) {
    store(writable(heads()) + (slot * kHeadSize),
          head_of(collation, after_front(collation, cell(slot, own).stored_key, prefix.size())));
  }
}

void DirtyNode::remove_slots(std::size_t first, std::size_t last) {
  if (first == last) return;
  NodeHeader& header = writable_header();
  for (std::size_t slot = first; slot < last; ++slot) {
    header.garbage = static_cast<std::uint16_t>(header.garbage + cell(slot).size());
  }
  header.is_fragmented = 1;

  // Close the gap in each array, the first one first.
  const std::size_t extra = layout().extra_size();
  char* to = writable(heads()) + (first * kHeadSize);
  const auto keep = [&](const char* from, const char* until) {
    std::memmove(to, from, static_cast<std::size_t>(until - from));
    to += until - from;
  };
  keep(heads() + (last * kHeadSize), offsets() + (2 * first));
  keep(offsets() + (2 * last), extras() + (first * extra));
  keep(extras() + (last * extra), data() + arrays_end());
  header.slots = static_cast<std::uint16_t>(slots() - (last - first));
}

bool DirtyNode::try_add_to_run(std::size_t slot, std::size_t index, std::string_view value) {
  const Run old = run(slot);
  const std::size_t ends = old.width == 0 ? 2 : 0;
  if (value.size() + ends > free_bytes()) return false;

  const std::size_t start = old.start(index);
  put_bytes(resize_value(slot, (ends * old.count) + start, signed_size(value.size())), value);
  if (ends != 0) {
    char* const end_at = resize_value(slot, 2 * index, 2);
    store_u16(end_at, start);
    for (std::size_t i = 0; i <= old.count - index; ++i) {
      add_u16(end_at + (2 * i), signed_size(value.size()));
    }
  }
  shift_run_ends(slot, 1);
  return true;
}

void DirtyNode::remove_from_run(std::size_t slot, std::size_t first, std::size_t last) {
  const Run old = run(slot);
  const std::size_t ends = old.width == 0 ? 2 : 0;
  const std::ptrdiff_t change = -signed_size(old.start(last) - old.start(first));
  resize_value(slot, (ends * old.count) + old.start(first), change);
  if (ends == 0) return;
  char* const end_at = resize_value(slot, 2 * first, -signed_size(2 * (last - first)));
  for (std::size_t i = 0; i < old.count - last; ++i) add_u16(end_at + (2 * i), change);
}

/// Adds or removes bytes at position `at` of a cell's value by moving all that lies below them.
/// Returns where that position is now.
char* DirtyNode::resize_value(std::size_t slot, std::size_t at, std::ptrdiff_t change) {
  char* const position = writable(cell(slot).value.data()) + at;
  char* const lowest = writable(data()) + (page_size() - header().cell_bytes);
  const std::size_t own = offset(slot);
  add_u16(writable(data()) + own + 2, change);
  std::memmove(lowest - change, lowest, static_cast<std::size_t>(position - lowest));

  char* const all = writable(offsets());
  const std::size_t count = slots();
  for (std::size_t i = 0; i < count; ++i) {
    add_u16(all + (2 * i), load_u16(all + (2 * i)) <= own ? -change : 0);
  }
  writable_header().cell_bytes = static_cast<std::uint16_t>(header().cell_bytes + change);
  return position - change;
}

void DirtyNode::shift_run_ends(std::size_t from_slot, std::ptrdiff_t change) {
  char* const ends = writable(extras());
  const std::size_t count = slots();
  for (std::size_t slot = from_slot; slot < count; ++slot) add_u16(ends + (2 * slot), change);
}

}  // namespace coppice
