#include "page/records.hpp"

#include "os/failure.hpp"
#include "page/node.hpp"

namespace coppice {
namespace {

/// A table record starts with this. The names of its two orders follow.
struct FixedPart {
  PageRef root;
  TableId id{};
  std::uint16_t key_width = 0;
  std::uint16_t value_width = 0;
  std::uint8_t duplicates = 0;
  std::uint8_t compress_prefixes = 0;
  std::uint8_t key_order_length = 0;
  std::uint8_t value_order_length = 0;
  std::uint32_t user_flags = 0;
  std::uint32_t reserved = 0;
};
static_assert(sizeof(FixedPart) == 48);

bool is_order_name(std::string_view name) {
  return !name.empty() && name.size() <= kMaxOrderName &&
         std::ranges::all_of(name, [](char c) { return c >= ' ' && c <= '~'; });
}

}  // namespace

Collation collation_of(std::string_view name) {
  if (name == order::bytes) return Collation::bytes;
  if (name == order::descending) return Collation::descending;
  if (name == order::from_end || name == order::integer) return Collation::from_end;
  return Collation::opaque;
}

const char* check_options(const TableOptions& options) {
  if (!is_order_name(options.key_order) || !is_order_name(options.value_order)) {
    return "an order's name is 1 to 255 printable ASCII characters";
  }
  if (options.duplicates > Duplicates::fixed_width) return "unknown kind of duplicates";
  if (options.duplicates == Duplicates::none && options.value_order != order::bytes) {
    return "only a multimap has an order of values";
  }
  if (options.compress_prefixes && collation_of(options.key_order) == Collation::opaque) {
    return "prefix compression needs a built-in key order";
  }
  return nullptr;
}

std::string describe(const TableOptions& options) {
  std::string text = options.duplicates == Duplicates::fixed_width ? "a fixed-width " : "a ";
  text += options.duplicates == Duplicates::none ? "map" : "multimap";
  text += options.compress_prefixes ? " with compressed keys" : " with keys";
  text += " in the order " + quote(options.key_order);
  if (options.duplicates != Duplicates::none) {
    text += " and values in " + quote(options.value_order);
  }
  if (options.user_flags != 0) text += " and the user flags " + std::to_string(options.user_flags);
  return text;
}

NodeFormat TableRecord::format() const {
  const unsigned bits =
      (options.duplicates != Duplicates::none ? NodeFormat::kMultimap : 0U) |
      (options.compress_prefixes ? NodeFormat::kCompressed : 0U) |
      (static_cast<unsigned>(collation_of(options.key_order)) << NodeFormat::kKeyShift) |
      (static_cast<unsigned>(collation_of(options.value_order)) << NodeFormat::kValueShift);
  return {.bits = static_cast<std::uint16_t>(bits), .value_width = value_width};
}

std::string TableRecord::encode() const {
  const FixedPart fixed{.root = root,
                        .id = id,
                        .key_width = key_width,
                        .value_width = value_width,
                        .duplicates = static_cast<std::uint8_t>(options.duplicates),
                        .compress_prefixes = static_cast<std::uint8_t>(options.compress_prefixes),
                        .key_order_length = static_cast<std::uint8_t>(options.key_order.size()),
                        .value_order_length = static_cast<std::uint8_t>(options.value_order.size()),
                        .user_flags = options.user_flags};
  return std::string(bytes_of(fixed)) + options.key_order + options.value_order;
}

std::optional<TableRecord> TableRecord::decode(std::string_view bytes, const Geometry& geometry,
                                               const Roots& roots) {
  if (bytes.size() < sizeof(FixedPart)) return std::nullopt;
  const auto fixed = load<FixedPart>(bytes.data());
  const std::string_view names = bytes.substr(sizeof fixed);
  if (names.size() != std::size_t{fixed.key_order_length} + fixed.value_order_length) {
    return std::nullopt;
  }
  TableRecord record{.root = fixed.root,
                     .id = fixed.id,
                     .options = {.key_order = std::string(names.substr(0, fixed.key_order_length)),
                                 .duplicates = static_cast<Duplicates>(fixed.duplicates),
                                 .value_order = std::string(names.substr(fixed.key_order_length)),
                                 .compress_prefixes = fixed.compress_prefixes != 0,
                                 .user_flags = fixed.user_flags},
                     .key_width = fixed.key_width,
                     .value_width = fixed.value_width};
  const bool possible = check_options(record.options) == nullptr && record.id != kCatalogId &&
                        record.id != kSnapshotListId &&
                        (record.value_width == 0 || has_fixed_values(record.options)) &&
                        (record.key_width == 0 || record.options.key_order == order::integer) &&
                        record.root.is_possible_root(geometry, roots.commit, roots.end);
  return possible ? std::optional(std::move(record)) : std::nullopt;
}

std::optional<SnapshotRecord> SnapshotRecord::decode(std::string_view bytes,
                                                     const Geometry& geometry,
                                                     const Roots& listing) {
  if (bytes.size() != sizeof(SnapshotRecord)) return std::nullopt;
  auto record = load<SnapshotRecord>(bytes.data());
  // The file may have been cut since, though never below a page that the snapshot reaches.
  record.roots.end = std::min(record.roots.end, listing.end);
  const bool possible = record.roots.is_possible(geometry) &&
                        record.roots.commit < listing.commit && record.roots.snapshots.is_empty();
  return possible ? std::optional(record) : std::nullopt;
}

}  // namespace coppice
