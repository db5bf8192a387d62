// Identifiers and sizes that every layer shares.
#pragma once

#include <array>
#include <bit>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <string>

namespace coppice {

template <class Tag>
struct Id {
  std::uint64_t value;

  friend constexpr auto operator<=>(Id, Id) = default;
  friend constexpr Id operator+(Id id, std::uint64_t distance) { return {id.value + distance}; }
  friend constexpr std::uint64_t operator-(Id a, Id b) { return a.value - b.value; }
  friend std::string to_string(Id id) { return std::to_string(id.value); }
};

using PageId = Id<struct PageTag>;
using CommitId = Id<struct CommitTag>;
using TableId = Id<struct TableTag>;

constexpr PageId kPageIdLimit{std::uint64_t{1} << 40U};
constexpr CommitId kCommitIdLimit{std::uint64_t{1} << 48U};

constexpr TableId kUnnamedTableId{0};
constexpr TableId kCatalogId{1};
constexpr TableId kSnapshotListId{2};
constexpr TableId kFirstNamedTableId{3};

/// 128 random bits.
struct UniqueId {
  std::uint64_t low = 0;
  std::uint64_t high = 0;

  friend bool operator==(const UniqueId&, const UniqueId&) = default;
};

/// Adjacent pages.
struct Extent {
  PageId first{};
  std::uint64_t count = 0;

  [[nodiscard]] PageId end() const { return first + count; }
  friend bool operator==(const Extent&, const Extent&) = default;

  friend std::string to_string(Extent extent) {
    if (extent.count <= 1) return "page " + to_string(extent.first);
    return "pages " + to_string(extent.first) + " to " +
           to_string(extent.first + (extent.count - 1));
  }
};

constexpr std::size_t kMinPageSize = 4096;
constexpr std::size_t kMaxPageSize = 65536;
constexpr std::size_t kMetaSize = 4096;
constexpr std::size_t kMetaSlots = 3;
constexpr std::array<std::size_t, kMetaSlots> kAllMetaSlots{0, 1, 2};

[[nodiscard]] constexpr bool is_page_size(std::size_t size) {
  return std::has_single_bit(size) && size >= kMinPageSize && size <= kMaxPageSize;
}

/// What is fixed when a store is created.
struct Geometry {
  unsigned page_shift = 0;

  [[nodiscard]] std::size_t page_size() const { return std::size_t{1} << page_shift; }
  [[nodiscard]] std::uint64_t offset_of(PageId page) const { return page.value << page_shift; }
  [[nodiscard]] std::uint64_t bytes_in(std::uint64_t pages) const { return pages << page_shift; }
  [[nodiscard]] std::uint64_t pages_for(std::uint64_t bytes) const {
    return (bytes >> page_shift) + ((bytes & (page_size() - 1)) != 0 ? 1 : 0);
  }
  /// The first page after the metas.
  [[nodiscard]] PageId first_page() const { return {pages_for(kMetaSlots * kMetaSize)}; }
  /// Whether `extent` lies after the metas and before `end`.
  [[nodiscard]] bool contains(Extent extent, PageId end) const {
    return extent.first >= first_page() && extent.first < end && extent.count <= end - extent.first;
  }
};

}  // namespace coppice
