// Changing a page in place.
#pragma once

#include "page/entry.hpp"
#include "page/node.hpp"

namespace coppice {

/// A page in the writer's own memory. What cannot be done in place is refused, with the page left
/// as it was, and the tree builds new pages instead.
class DirtyNode : public Node {
 public:
  explicit DirtyNode(char* page) : Node(page) {}

  /// Makes `entry` item number `item`. False if it lacks the room, or a prefix that cells omit,
  /// or if a long key is involved.
  [[nodiscard]] bool try_insert(std::size_t item, const Entry& entry);

  /// Gives a record the value of `entry`. False unless it is as long as the one it replaces.
  [[nodiscard]] bool try_overwrite(std::size_t slot, const Entry& entry);

  /// Removes items [first, last).
  void erase(std::size_t first, std::size_t last);

  void set_child(std::size_t slot, const PageRef& child) {
    child.store_to(writable(extras()) + (slot * sizeof child));
  }

  void add_to_count(std::size_t slot, std::int64_t change) {
    PageRef::add_to_count(writable(extras()) + (slot * sizeof(PageRef)), change);
  }

  /// Copies the node to `out` as the file holds it: cells in slot order, and all else zero.
  void copy_defragmented(char* out) const;

  /// Whether the arrays and the cells account for the page's bytes. Every change keeps this true.
  [[nodiscard]] bool is_well_formed() const;

  /// `at`, which points into this page, for writing.
  [[nodiscard]] static char* writable(const char* at) { return const_cast<char*>(at); }

 private:
  [[nodiscard]] NodeHeader& writable_header() { return const_cast<NodeHeader&>(header()); }
  [[nodiscard]] std::size_t free_bytes() const {
    return page_size() - header().cell_bytes - arrays_end();
  }

  [[nodiscard]] bool try_add_item(std::size_t item, const Entry& entry);
  void remove_items(std::size_t first, std::size_t last);
  [[gnu::noinline]] void rebuild_without(std::size_t first, std::size_t last);
  [[nodiscard]] bool try_add_slot(std::size_t slot, const Entry& entry);
  void shorten_prefix(std::string_view prefix);
  void remove_slots(std::size_t first, std::size_t last);

  [[nodiscard]] bool try_add_to_run(std::size_t slot, std::size_t index, std::string_view value);
  void remove_from_run(std::size_t slot, std::size_t first, std::size_t last);
  [[nodiscard]] char* open_gap(std::size_t slot, std::size_t at, std::size_t size);
  void shift_run_ends(std::size_t from_slot, std::ptrdiff_t change);
};

}  // namespace coppice
