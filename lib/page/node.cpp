#include "page/node.hpp"

namespace coppice {

std::string_view Node::key(std::size_t slot, char* room) const {
  const Cell held = cell(slot);
  if (held.stored_key.size() == held.key_length) return held.stored_key;

  const Collation collation = format().keys();
  const std::string_view shared = prefix();
  const std::size_t in_head = held.key_length - shared.size() - held.stored_key.size();
  const bool from_end = collation == Collation::from_end;
  char* const middle = put_bytes(room, from_end ? held.stored_key : shared);
  const std::uint32_t head_bytes = bytes_of_head(collation, head(slot));
  put_bytes(middle, front(collation, bytes_of(head_bytes), in_head));
  put_bytes(middle + in_head, from_end ? shared : held.stored_key);
  return {room, held.key_length};
}

std::string Node::copy_key(std::size_t slot) const {
  const Cell held = cell(slot);
  if (held.stored_key.size() == held.key_length) return std::string(held.stored_key);
  std::string whole(held.key_length, '\0');
  static_cast<void>(key(slot, whole.data()));
  return whole;
}

bool Node::has_key(std::size_t slot, std::string_view key) const {
  const Layout own = layout();
  const Cell held = cell(slot, own);
  const Collation collation = own.format.keys();
  const std::size_t omitted = own.omitted(prefix_length());
  if (held.key_length != key.size() ||
      !starts_with(after_front(collation, key, omitted).data(), held.stored_key)) {
    return false;
  }
  return omitted == 0 ||
         (front(collation, key, prefix_length()) == prefix() &&
          head_of(collation, after_front(collation, key, prefix_length())) == head(slot));
}

Cell Node::wide_cell(std::size_t slot) const {
  const std::size_t key_at = kWideCellHeaderSize * (offset(slot) + 1);
  const std::size_t key_length = load<std::uint32_t>(page_ + key_at - kWideCellHeaderSize);
  const auto length = load<std::uint32_t>(page_ + key_at - sizeof(std::uint32_t));
  const char* const value = page_ + round_up(key_at + key_length, layout().alignment());
  return {.key_length = key_length,
          .stored_key = {page_ + key_at, key_length},
          .value = length == UINT32_MAX ? StoredBytes::marked(value, level())
                                        : StoredBytes({value, length})};
}

std::size_t Node::run_holding(std::size_t item) const {
  const char* const ends = extras();
  return bisect(0, slots(), [&](std::size_t slot) { return load_u16(ends + (2 * slot)) <= item; });
}

std::uint64_t Node::count_records() const {
  if (is_leaf()) return items();
  std::uint64_t count = 0;
  const std::size_t children = slots();
  for (std::size_t slot = 0; slot < children; ++slot) count += child(slot).count();
  return count;
}

bool Node::has_child_with_blobs() const {
  return !is_leaf() && PageRef::any_has_blobs(extras(), slots());
}

std::size_t Node::dirty_child_from(std::size_t slot) const {
  const char* const refs = extras();
  const std::size_t children = slots();
#pragma GCC unroll 8
  for (; slot < children; ++slot) {
    if (!PageRef::is_stored_at(refs + (slot * sizeof(PageRef)))) break;
  }
  return slot;
}

}  // namespace coppice
