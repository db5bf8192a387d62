#include "page/records.hpp"

#include <tuple>
#include <utility>

#include "os/failure.hpp"
#include "page/checksum.hpp"
#include "page/node.hpp"

namespace coppice {
namespace {

/// A table record starts with this. The names of its orders and types follow, and then any
/// `PackingRecord`.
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
  std::uint8_t compress_values = 0;
  std::uint8_t alignment_shift = 0;
  std::uint8_t key_type_length = 0;
  std::uint8_t value_type_length = 0;
};
static_assert(sizeof(FixedPart) == 48);

bool is_printable(std::string_view name) {
  return std::ranges::all_of(name, [](char c) { return c >= ' ' && c <= '~'; });
}

bool is_order_name(std::string_view name) {
  return !name.empty() && name.size() <= kMaxOrderName && is_printable(name);
}

bool is_type_name(std::string_view name) {
  return name.size() <= kMaxTypeName && is_printable(name);
}

bool is_possible(const DictionaryRef& dictionary, CommitId commit) {
  const BlobRef& blob = dictionary.blob;
  return dictionary == DictionaryRef{} ||
         (blob.is_stored() && blob.length != 0 && blob.birth <= commit &&
          blob.form <= BlobRef::Form::encrypted && dictionary.tag <= UINT8_MAX);
}

}  // namespace

Collation collation_of(std::string_view name) {
  if (name == order::bytes) return Collation::bytes;
  if (name == order::descending) return Collation::descending;
  if (name == order::from_end || name == order::integer) return Collation::from_end;
  return Collation::opaque;
}

std::string recorded_type(std::string_view name) {
  if (name.size() <= kMaxTypeName) return std::string(name);
  const std::string sum = '#' + std::to_string(checksum(name, 0));
  return std::string(name.substr(0, kMaxTypeName - sum.size())) + sum;
}

bool are_alike(const TableOptions& a, const TableOptions& b) {
  const auto fields = [](const TableOptions& of) {
    return std::tie(of.key_order, of.duplicates, of.value_order, of.compress_prefixes,
                    of.compress_values, of.value_alignment, of.user_flags);
  };
  return fields(a) == fields(b);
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
  if (!std::has_single_bit(options.value_alignment) || options.value_alignment > kCacheLine) {
    return "values can be aligned to 1, 2, 4, 8, 16, 32 or 64 bytes";
  }
  if (options.duplicates != Duplicates::none &&
      (options.compress_values || options.value_alignment != 1)) {
    return "a multimap's values decide its order, so they cannot be compressed or aligned";
  }
  if (!is_type_name(options.key_type) || !is_type_name(options.value_type)) {
    return "a type's name is up to 128 printable ASCII characters";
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
  if (options.compress_values) text += " and compressed values";
  if (options.value_alignment != 1) {
    text += " and values aligned to " + std::to_string(options.value_alignment) + " bytes";
  }
  if (options.user_flags != 0) text += " and the user flags " + std::to_string(options.user_flags);
  return text;
}

NodeFormat TableRecord::format() const {
  const unsigned bits =
      (options.duplicates != Duplicates::none ? NodeFormat::kMultimap : 0U) |
      (options.compress_prefixes ? NodeFormat::kCompressed : 0U) |
      (options.compress_values ? NodeFormat::kPacked : 0U) |
      (static_cast<unsigned>(std::countr_zero(options.value_alignment))
       << NodeFormat::kAlignmentShift) |
      (static_cast<unsigned>(collation_of(options.key_order)) << NodeFormat::kKeyShift) |
      (static_cast<unsigned>(collation_of(options.value_order)) << NodeFormat::kValueShift);
  return {.bits = static_cast<std::uint16_t>(bits), .value_width = value_width};
}

std::string TableRecord::encode() const {
  const FixedPart fixed{
      .root = root,
      .id = id,
      .key_width = key_width,
      .value_width = value_width,
      .duplicates = static_cast<std::uint8_t>(options.duplicates),
      .compress_prefixes = static_cast<std::uint8_t>(options.compress_prefixes),
      .key_order_length = static_cast<std::uint8_t>(options.key_order.size()),
      .value_order_length = static_cast<std::uint8_t>(options.value_order.size()),
      .user_flags = options.user_flags,
      .compress_values = static_cast<std::uint8_t>(options.compress_values),
      .alignment_shift = static_cast<std::uint8_t>(std::countr_zero(options.value_alignment)),
      .key_type_length = static_cast<std::uint8_t>(options.key_type.size()),
      .value_type_length = static_cast<std::uint8_t>(options.value_type.size())};
  std::string bytes = std::string(bytes_of(fixed)) + options.key_order + options.value_order +
                      options.key_type + options.value_type;
  if (options.compress_values) bytes += bytes_of(packing);
  return bytes;
}

std::optional<TableRecord> TableRecord::decode(std::string_view bytes, const Geometry& geometry,
                                               const Roots& roots) {
  if (bytes.size() < sizeof(FixedPart)) return std::nullopt;
  const auto fixed = load<FixedPart>(bytes.data());
  std::string_view rest = bytes.substr(sizeof fixed);
  if (rest.size() != std::size_t{fixed.key_order_length} + fixed.value_order_length +
                         fixed.key_type_length + fixed.value_type_length +
                         (fixed.compress_values != 0 ? sizeof(PackingRecord) : 0)) {
    return std::nullopt;
  }
  const auto take = [&](std::size_t size) {
    return std::string(std::exchange(rest, rest.substr(size)).substr(0, size));
  };
  TableRecord record{
      .root = fixed.root,
      .id = fixed.id,
      .options = {.key_order = take(fixed.key_order_length),
                  .duplicates = static_cast<Duplicates>(fixed.duplicates),
                  .value_order = take(fixed.value_order_length),
                  .compress_prefixes = fixed.compress_prefixes != 0,
                  .compress_values = fixed.compress_values != 0,
                  .value_alignment = std::size_t{1} << std::min<unsigned>(fixed.alignment_shift, 7),
                  .user_flags = fixed.user_flags,
                  .key_type = take(fixed.key_type_length),
                  .value_type = take(fixed.value_type_length)},
      .key_width = fixed.key_width,
      .value_width = fixed.value_width};
  if (!rest.empty()) record.packing = load<PackingRecord>(rest.data());
  const bool possible = check_options(record.options) == nullptr &&
                        is_possible(record.packing.current, roots.commit) &&
                        is_possible(record.packing.former, roots.commit) &&
                        record.id != kCatalogId && record.id != kSnapshotListId &&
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
