// The values in the catalog and in the snapshot list.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "coppice/options.hpp"
#include "page/meta.hpp"
#include "page/node.hpp"

namespace coppice {

/// `Collation::opaque` unless `name` is that of a built-in order.
[[nodiscard]] Collation collation_of(std::string_view name);

constexpr std::size_t kMaxOrderName = 255;
constexpr std::size_t kMaxTypeName = 128;

/// The name of a type as a table records it. One that is too long ends in its checksum instead.
[[nodiscard]] std::string recorded_type(std::string_view name);
/// Whether two tables differ in nothing but their recorded types.
[[nodiscard]] bool are_alike(const TableOptions& a, const TableOptions& b);

/// What is wrong with `options`, or null.
[[nodiscard]] const char* check_options(const TableOptions& options);

[[nodiscard]] inline bool has_fixed_values(const TableOptions& options) {
  return options.duplicates == Duplicates::fixed_width || options.value_order == order::integer;
}

/// "a multimap with keys in the order ...", for messages.
[[nodiscard]] std::string describe(const TableOptions& options);

/// A dictionary, and the tag that ends the values which were compressed with it. Zeros are none.
struct DictionaryRef {
  BlobRef blob;
  std::uint64_t tag = 0;

  friend bool operator==(const DictionaryRef&, const DictionaryRef&) = default;
};

/// What the record of a table that compresses its values has besides.
struct PackingRecord {
  DictionaryRef current;
  DictionaryRef former;          ///< While compaction replaces it.
  std::uint64_t seen_bytes = 0;  ///< Of the values that were put while there was no dictionary.
  std::uint64_t is_stale = 0;    ///< A value has gone since `current` was trained.
};

/// A table, under its name in the catalog.
struct TableRecord {
  PageRef root;
  TableId id = kUnnamedTableId;
  TableOptions options;
  /// The width that integer keys, and integer or fixed-width values, all have. The first record
  /// put into an empty table sets them.
  std::uint16_t key_width = 0;
  std::uint16_t value_width = 0;
  PackingRecord packing;

  [[nodiscard]] NodeFormat format() const;
  [[nodiscard]] std::string encode() const;
  /// Nothing if `bytes` cannot be a record in the commit `roots`.
  [[nodiscard]] static std::optional<TableRecord> decode(std::string_view bytes,
                                                         const Geometry& geometry,
                                                         const Roots& roots);
};

/// A named snapshot, under its name in the snapshot list.
struct SnapshotRecord {
  Roots roots;  ///< With no snapshot list of its own.
  UniqueId id;  ///< A commit id can come again after a power cut. This cannot.
  std::int64_t created_ms = 0;

  /// Nothing if `bytes` cannot be a record in the commit `listing`.
  [[nodiscard]] static std::optional<SnapshotRecord> decode(std::string_view bytes,
                                                            const Geometry& geometry,
                                                            const Roots& listing);
};
static_assert(sizeof(SnapshotRecord) == 120);

}  // namespace coppice
