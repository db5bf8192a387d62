#include "check/tree_check.hpp"

#include <algorithm>

#include "coppice/error.hpp"
#include "page/page_codec.hpp"
#include "tree/value_parts.hpp"

namespace coppice {
namespace {

/// Whether a search, which trusts the prefix and the heads, would find each key.
bool has_right_heads(Node node) {
  const Collation collation = node.format().keys();
  const std::string_view prefix = node.prefix();
  std::string room(max_short_key(node.page_size()), '\0');
  for (std::size_t slot = node.layout().first_keyed(); slot < node.slots(); ++slot) {
    const std::string_view key = node.key(slot, room.data());
    if (front(collation, key, prefix.size()) != prefix ||
        node.head(slot) != head_of(collation, after_front(collation, key, prefix.size()))) {
      return false;
    }
  }
  return true;
}

Fault bounds_of(std::optional<std::string_view> key) {
  const std::optional<std::string> copy(key);
  return {.from_key = copy, .to_key = copy};
}

}  // namespace

int compare_entries(const Tree& tree, const Entry& a, const Entry& b) {
  const int side = tree.orders.keys(a.key, b.key);
  if (side != 0 || !tree.format.is_multimap()) return side;
  if (a.value.is_absent() || b.value.is_absent()) {
    return static_cast<int>(b.value.is_absent()) - static_cast<int>(a.value.is_absent());
  }
  return tree.orders.values(a.value.bytes(), b.value.bytes());
}

void TreeCheck::run(const detail::TableState& table, Audit& audit, const VisitRecord& visit) {
  TreeCheck check(table, audit, visit);
  const PackingRecord packing = record_of(table.tree.dictionaries);
  for (const BlobRef& blob : {packing.current.blob, packing.former.blob}) {
    if (blob.is_stored() && !check.check_blob(blob, {}, "a dictionary")) check.can_unpack_ = false;
  }
  if (!table.tree.root.is_empty()) check.check(table.tree.root, std::nullopt);
}

/// Commits share most of their pages, but each must refer to such a page as what it is.
bool TreeCheck::is_checked(const PageRef& ref, std::optional<std::size_t> level) const {
  if (!audit_.is_known(ref.page())) return false;
  if (audit_.has_fault(ref.page())) return true;
  const Node node = tree_.pages->load(ref);
  return node && tree_.fits(node, level.value_or(node.level())) &&
         node.header().table == tree_.id.value;
}

void TreeCheck::check(const PageRef& ref, std::optional<std::size_t> level) {
  walk_.renew_above(path_, level);
  const bool is_inside = tree_.pages->geometry().contains(ref.extent(), tree_.pages->end());
  if (is_inside && is_checked(ref, level)) return;
  const auto [node, fault] = is_inside ? open(ref, level) : Opened<Node>{.fault = kOutsideFile};
  if (fault != nullptr) {
    const bool hides_pages = level != 0 || ref.has_blobs() || !is_inside;
    report(ref, level, fault, hides_pages ? Hides::pages : Hides::nothing);
    return;
  }
  if (!level) path_.start_at(node);
  path_[node.level()] = {node, 0};
  if (!has_right_heads(node)) {
    report(ref, level, "has a prefix or heads that do not match its keys");
  }
  if ((node.header().has_blobs != 0 || node.has_child_with_blobs() || node.is_wide()) !=
      ref.has_blobs()) {
    report(ref, level, "disagrees with its parent on whether it leads to large values");
  }
  if (node.is_leaf()) {
    check_leaf(ref);
  } else {
    check_branch(ref, node.level());
  }
}

Opened<Node> TreeCheck::open(const PageRef& ref, std::optional<std::size_t> level) {
  const auto [node, fault] = tree_.pages->open(ref);
  const char* const misplaced =
      audit_.reach(fault == nullptr ? tree_.pages->extent_of(ref) : ref.extent());
  if (fault != nullptr) return {.fault = fault};
  if (!tree_.fits(node, level.value_or(node.level()))) return {.fault = kWrongKind};
  return {node, node.header().table != tree_.id.value ? "belongs to another table" : misplaced};
}

void TreeCheck::check_branch(const PageRef& ref, std::size_t level) {
  auto& [node, index] = path_[level];
  bool in_order = true;
  for (index = 0; index < node.slots(); ++index) {
    if (index > 0) {
      scratch_.release();
      const Entry separator = entry_at(node, index, scratch_);
      in_order = in_order && follows_previous(separator) &&
                 (separator.value.is_absent() || tree_.format.is_multimap());
      set_previous(separator, EntryRole::separator);
    }
    check(node.child(index), level - 1);
  }
  if (!in_order) report(ref, level, "has a separator that is out of order with the keys before it");
}

void TreeCheck::check_leaf(const PageRef& ref) {
  scratch_.release();
  entries_.clear();
  append_entries(path_[0].node, entries_, scratch_);
  if (!follows_previous(entries_.front())) {
    report(ref, 0, "has a key that lies before its separator");
  }
  const auto is_not_ascending = [&](const Entry& a, const Entry& b) {
    return compare_entries(tree_, a, b) >= 0;
  };
  if (tree_.is_ordered() &&
      std::ranges::adjacent_find(entries_, is_not_ascending) != entries_.end()) {
    report(ref, 0, "has keys that are out of order");
  }
  const auto has_other_width = [&](const Entry& entry) {
    return entry.key.size() != table_.key_width;
  };
  if (table_.key_width != 0 && std::ranges::any_of(entries_, has_other_width)) {
    report(ref, 0, "has an integer key of the wrong width");
  }
  set_previous(entries_.back(), EntryRole::record);
  for (const Entry& record : entries_) {
    check_value(ref, record);
    if (visit_) visit_(record);
  }
}

void TreeCheck::check_value(const PageRef& leaf, const Entry& record) {
  if (tree_.is_as_stored(record.value)) return;
  if (record.value.is_blob() && !check_blob(record.value.blob(), record.key, "a large value")) {
    return;
  }
  if (!tree_.format.is_packed() || !can_unpack_) return;
  try {
    ValueParts(tree_, record).for_each_part(room_, [](std::string_view /*part*/) {});
  } catch (const Error& error) {
    if (error.code() != Errc::corrupt) throw;
    audit_.report(tree_.fault_at(leaf.extent(), bounds_of(record.key), kDoesNotUnpack),
                  Hides::nothing);
  }
}

bool TreeCheck::check_blob(const BlobRef& blob, std::optional<std::string_view> key,
                           const char* what) {
  const PageReader& pages = *tree_.pages;
  const Extent extent = blob.extent(pages.geometry());
  const bool is_inside = pages.geometry().contains(extent, pages.end());
  if (is_inside && audit_.is_known(blob)) return false;
  const char* fault = is_inside ? audit_.reach(extent) : kOutsideFile;
  if (fault == nullptr) fault = pages.find_fault(blob);
  if (fault == nullptr) return true;
  audit_.report(
      tree_.fault_at(extent, bounds_of(key), std::string("holds ") + what + " that " + fault),
      is_inside ? Hides::nothing : Hides::pages);
  return false;
}

bool TreeCheck::follows_previous(const Entry& entry) const {
  if (!previous_ || !tree_.is_ordered()) return true;
  const int side = compare_entries(
      tree_, {previous_->key, StoredBytes(previous_->value, previous_->form)}, entry);
  return previous_->role == EntryRole::separator ? side <= 0 : side < 0;
}

void TreeCheck::set_previous(const Entry& entry, EntryRole role) {
  if (!previous_) previous_ = Previous{};
  Previous& previous = *previous_;
  previous.key = entry.key;
  if (tree_.format.is_multimap()) previous.value = entry.value.bytes();
  previous.form = entry.value.form();
  previous.role = role;
}

void TreeCheck::report(const PageRef& ref, std::optional<std::size_t> level, const char* what,
                       Hides hides) {
  Fault bounds;
  if (level) path_.bound(*level, bounds);
  audit_.report(tree_.fault_at(ref.extent(), bounds, what), hides);
}

}  // namespace coppice
