#include "page/dirty_node.hpp"

#include <cassert>

#include "os/blocks.hpp"

namespace coppice {
namespace {

void add_u16(char* at, std::ptrdiff_t change) {
  store_u16(at, load_u16(at) + static_cast<std::size_t>(change));
}

std::ptrdiff_t signed_size(std::size_t size) { return static_cast<std::ptrdiff_t>(size); }

}  // namespace

[[gnu::flatten]] bool DirtyNode::try_insert(std::size_t item, const Entry& entry) {
  assert(item <= items());
  const bool is_added = !is_wide() && !is_long(layout(), entry) && try_add_item(item, entry);
  assert(is_well_formed());
  return is_added;
}

[[gnu::flatten]] void DirtyNode::erase(std::size_t first, std::size_t last) {
  assert(first <= last && last <= items());
  is_wide() ? rebuild_without(first, last) : remove_items(first, last);
  assert(is_well_formed());
}

/// What is left of a wide node never needs more memory, though it may be an ordinary page.
void DirtyNode::rebuild_without(std::size_t first, std::size_t last) {
  if (first == last) return;
  Scratch scratch;
  char* const copy = static_cast<char*>(scratch.allocate(size(), kCacheLine));
  put_bytes(copy, {data(), size()});
  const Node old(copy);
  std::vector<Entry> entries;
  append_entries(old, entries, scratch);
  entries.erase(entries.begin() + signed_size(first), entries.begin() + signed_size(last));
  Layout own = old.layout();
  own.format = own.format.of_table();
  const TableId table{old.header().table};
  if (entries.empty()) {
    writable_header() = new_header(copy, old.header().page_shift, own, table, {});
  } else {
    build_node(writable(data()), old.header().page_shift, own, table, entries);
  }
}

bool DirtyNode::is_well_formed() const {
  if (arrays_end() + header().cell_bytes > page_size()) return false;
  if (is_wide()) return true;
  const Layout own = layout();
  const std::size_t lowest = page_size() - header().cell_bytes;
  std::size_t bytes = header().garbage;
  for (std::size_t slot = 0; slot < slots(); ++slot) {
    const std::size_t size = cell(slot, own).span(own);
    const std::size_t start = offset(slot) - cell(slot, own).lead(own);
    if (start < lowest || start + size > cells_end()) return false;
    if (own.has_runs() && first_item(slot + 1) <= first_item(slot)) return false;
    bytes += size;
  }
  return lowest + bytes == cells_end();
}

bool DirtyNode::try_add_item(std::size_t item, const Entry& entry) {
  if (!layout().has_runs()) return try_add_slot(item, entry);

  const std::size_t slot = slot_of(item);
  const std::size_t index = item - first_item(slot);
  if (slot < slots() && has_key(slot, entry.key)) {
    return try_add_to_run(slot, index, entry.value.bytes());
  }
  if (index != 0) return false;
  if (slot > 0 && has_key(slot - 1, entry.key)) {
    return try_add_to_run(slot - 1, run(slot - 1).count, entry.value.bytes());
  }
  return try_add_slot(slot, entry);
}

bool DirtyNode::try_overwrite(std::size_t slot, const Entry& entry) {
  const Cell old = cell(slot);
  if (old.value.length_field() != entry.value.length_field()) return false;
  put_bytes(writable(old.value.bytes().data()), entry.value.bytes());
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

[[gnu::flatten]] void DirtyNode::copy_defragmented(char* out) const {
  if (is_wide()) [[unlikely]] {
    put_bytes(out, {data(), size()});
    return;
  }
  const std::size_t arrays = arrays_end();
  std::size_t top = header().is_fragmented == 0 ? page_size() - header().cell_bytes : cells_end();
  if (2 * (top - arrays) < page_size()) {
    os::copy_blocks(out, data(), page_size());
  } else {
    std::memcpy(out, data(), arrays);
    std::memcpy(out + top, data() + top, page_size() - top);
  }
  if (header().is_fragmented != 0) {
    const auto copy_cells = [&](Layout own) {
      char* const out_offsets = out + (offsets() - data());
      for (std::size_t slot = 0; slot < slots(); ++slot) {
        const Cell moved = cell(slot, own);
        top -= moved.span(own);
        std::memcpy(out + top, data() + (offset(slot) - moved.lead(own)), moved.span(own));
        store_u16(out_offsets + (2 * slot), top + moved.lead(own));
      }
    };
    // For a plain leaf, a constant layout folds most of the tests away.
    const bool is_plain = layout().has_exact_weights() && layout().alignment() == 1;
    is_plain ? copy_cells(Layout{}) : copy_cells(layout());
    NodeHeader& copied = DirtyNode(out).writable_header();
    copied.cell_bytes = static_cast<std::uint16_t>(page_size() - top);
    copied.garbage = 0;
    copied.is_fragmented = 0;
  }
  std::memset(out + arrays, 0, top - arrays);
}

bool DirtyNode::try_add_slot(std::size_t slot, const Entry& entry) {
  const Layout own = layout();
  const Collation collation = own.format.keys();
  const std::size_t count = slots();
  if (count == 0) return false;
  const bool has_prefix =
      entry.key.size() >= prefix_length() &&
      starts_with(front(collation, entry.key, prefix_length()).data(), prefix());
  if (!has_prefix && own.strips_prefix()) return false;
  const std::size_t ends = own.has_runs() && own.format.value_width == 0 ? 2 : 0;
  const std::size_t stored = after_front(collation, entry.key, own.omitted(prefix_length())).size();
  const std::size_t size = own.span_of(stored, ends + entry.value.size());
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
  std::size_t top = page_size() - header.cell_bytes;
  if (own.alignment() != 1) [[unlikely]] {
    std::memset(writable(data()) + top, 0, size);
    top += own.lead_of(stored);
  }
  store(head_at, head_of(collation, after_front(collation, entry.key, prefix_length())));
  store_u16(offset_at + kHeadSize, top);
  char* const cell_at = writable(data()) + top;
  char* const value_at = put_cell_key(cell_at, own, prefix_length(), entry);
  put_bytes(value_at + ends, entry.value.bytes());

  if (own.is_branch()) {
    set_child(slot, entry.child);
  } else if (own.has_runs()) {
    if (ends != 0) store_u16(value_at, entry.value.size());
    add_u16(cell_at + 2, signed_size(ends));
    store_u16(extra_at + kSlotSize, before);
    shift_run_ends(slot, 1);
  } else if (entry.value.is_blob()) {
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
    header.garbage = static_cast<std::uint16_t>(header.garbage + cell(slot).span(layout()));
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
  const std::size_t before = (ends * old.count) + start;
  char* const gap = open_gap(slot, before, ends + value.size());
  if (ends != 0) {
    char* const end_at = gap - before + (2 * index);
    std::memmove(end_at + 2, end_at, before - (2 * index));
    store_u16(end_at, start);
    for (std::size_t i = 0; i <= old.count - index; ++i) {
      add_u16(end_at + (2 * i), signed_size(value.size()));
    }
  }
  put_key(gap + ends, value);
  shift_run_ends(slot, 1);
  return true;
}

/// The cell shrinks where it lies, and leaves garbage behind it.
void DirtyNode::remove_from_run(std::size_t slot, std::size_t first, std::size_t last) {
  const Run old = run(slot);
  const char* const gone = old.values() + old.start(first);
  const std::size_t size = old.start(last) - old.start(first);
  const std::size_t after = old.start(old.count) - old.start(last);
  const std::size_t ends = old.width == 0 ? 2 * (last - first) : 0;
  if (ends != 0) {
    char* const kept_ends = writable(old.bytes.data()) + (2 * last);
    for (std::size_t i = 0; i < old.count - last; ++i) {
      add_u16(kept_ends + (2 * i), -signed_size(size));
    }
    std::memmove(kept_ends - ends, kept_ends, static_cast<std::size_t>(gone - kept_ends));
  }
  std::memmove(writable(gone) - ends, gone + size, after);
  add_u16(writable(data()) + offset(slot) + 2, -signed_size(size + ends));
  writable_header().garbage = static_cast<std::uint16_t>(header().garbage + size + ends);
  writable_header().is_fragmented = 1;
}

/// Adds `size` bytes at position `at` of a cell's value by moving all that lies below, and returns
/// them.
char* DirtyNode::open_gap(std::size_t slot, std::size_t at, std::size_t size) {
  char* const position = writable(cell(slot).value.bytes().data()) + at;
  char* const lowest = writable(data()) + (page_size() - header().cell_bytes);
  const auto own = static_cast<std::uint16_t>(offset(slot));
  add_u16(writable(data()) + own + 2, signed_size(size));
  std::memmove(lowest - size, lowest, static_cast<std::size_t>(position - lowest));

  char* const all = writable(offsets());
  const std::size_t count = slots();
  const auto shift = static_cast<std::uint16_t>(size);
  for (std::size_t i = 0; i < count; ++i) {
    const auto old = load<std::uint16_t>(all + (2 * i));
    store(all + (2 * i), static_cast<std::uint16_t>(old - (old <= own ? shift : 0)));
  }
  writable_header().cell_bytes = static_cast<std::uint16_t>(header().cell_bytes + size);
  return position - size;
}

void DirtyNode::shift_run_ends(std::size_t from_slot, std::ptrdiff_t change) {
  char* const ends = writable(extras());
  const std::size_t count = slots();
  for (std::size_t slot = from_slot; slot < count; ++slot) add_u16(ends + (2 * slot), change);
}

}  // namespace coppice
