#include "db/table_state.hpp"

#include "os/failure.hpp"
#include "page/custom_order.hpp"
#include "tree/packing.hpp"

namespace coppice::detail {
namespace {

Order order_named(Collation collation, std::string_view name, const Comparators& comparators) {
  if (collation != Collation::opaque) return {collation};
  const auto found = comparators.find(name);
  return {collation, found != comparators.end() && found->second ? custom_order(found->second)
                                                                 : CustomOrder{}};
}

bool is_integer_size(std::size_t size) { return size == 4 || size == 8; }

std::string bytes(std::size_t count) { return std::to_string(count) + " bytes"; }

}  // namespace

void TableState::assign(const TableRecord& record, const Comparators& comparators) {
  stored_kind.clear();
  options = record.options;
  key_width = record.key_width;
  tree.root = record.root;
  tree.id = record.id;
  tree.was_appended_to = false;
  tree.format = record.format();
  assign_dictionaries(tree.dictionaries, record.packing);
  take_orders(comparators);
  integer_keys_ = options.key_order == order::integer;
  integer_values_ = options.value_order == order::integer;
  fixed_values_ = has_fixed_values(options);
}

void TableState::take_orders(const Comparators& comparators) {
  tree.orders = {order_named(tree.format.keys(), options.key_order, comparators),
                 order_named(tree.format.values(), options.value_order, comparators)};
}

void TableState::set_name(std::string_view new_name) {
  name = new_name;
  tree.name = name;
}

TableRecord TableState::record() const {
  return {.root = tree.root,
          .id = tree.id,
          .options = options,
          .key_width = key_width,
          .value_width = tree.format.value_width,
          .packing = record_of(tree.dictionaries)};
}

void TableState::check_probe(std::string_view key) const {
  require_order();
  if (!tree.root.is_empty()) check_key_width(key);
}

void TableState::check_key_width(std::string_view key) const {
  if (key_width != 0 && key.size() != key_width) {
    refuse("has integer keys of " + bytes(key_width) + ", not " + std::to_string(key.size()));
  }
}

void TableState::check_sizes(std::string_view key, std::size_t value_size) const {
  const Geometry& geometry = tree.pages->geometry();
  if (key.size() > kMaxKeySize) {
    refuse("takes keys of up to " + bytes(kMaxKeySize) + ", and " + quote(key) + " has " +
           std::to_string(key.size()));
  }
  if (tree.format.is_multimap() && value_size > kMaxKeySize) {
    refuse("is a multimap, whose values take up to " + bytes(kMaxKeySize) + "; key " + quote(key) +
           " has a value of " + bytes(value_size));
  }
  const std::uint64_t longest = std::min(geometry.offset_of(kPageIdLimit), BlobRef::kLongest / 2);
  if (value_size > longest) refuse("takes values of up to " + bytes(longest));
}

void TableState::check_widths(std::string_view key, std::size_t value_size, bool taken) const {
  if (integer_keys_ && !is_integer_size(key.size())) {
    refuse("has integer keys, which take 4 or 8 bytes, not " + std::to_string(key.size()));
  }
  if (integer_values_ && !is_integer_size(value_size)) {
    refuse("has integer values, which take 4 or 8 bytes, not " + std::to_string(value_size));
  }
  if (!taken) return;
  check_key_width(key);
  if (fixed_values_ && value_size != tree.format.value_width) {
    refuse("has values of " + bytes(tree.format.value_width) + ", not " +
           std::to_string(value_size));
  }
}

void TableState::check_types(std::string_view key_type, std::string_view value_type) const {
  if (tree.root.is_empty() && !are_types_claimed) return;
  const auto check = [&](const char* what, std::string_view recorded, std::string_view asked) {
    if (recorded.empty() || asked.empty() || recorded == asked ||
        recorded == recorded_type(asked)) {
      return;
    }
    refuse("has " + std::string(what) + " of the type " + quote(recorded) + ", and was opened as " +
           quote(asked));
  };
  check("keys", options.key_type, key_type);
  check("values", options.value_type, value_type);
}

void TableState::take_widths(std::string_view key, std::size_t value_size) {
  if (!tree.root.is_empty()) return;
  stored_kind.clear();
  if (integer_keys_) key_width = static_cast<std::uint16_t>(key.size());
  if (fixed_values_) {
    tree.format.value_width = static_cast<std::uint16_t>(value_size);
  }
}

void TableState::refuse(std::string_view problem) const {
  fail(Errc::invalid_argument, tree.file, (tree.describe() + " ").append(problem));
}

void TableState::fail_unordered() const {
  const std::string& missing =
      tree.orders.keys.is_usable() ? options.value_order : options.key_order;
  fail(Errc::missing_comparator, tree.file,
       tree.describe() + " has the custom order " + quote(missing) +
           ", and can only be scanned without it; add it to Options::comparators");
}

}  // namespace coppice::detail
