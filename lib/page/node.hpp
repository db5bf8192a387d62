// A branch or a leaf, as bytes.
//
//   header | heads | cell offsets | children or run ends | free | cells | prefix
//
// A slot is one head, one offset and one cell. A cell is a key length, a value length, the key
// less the bytes that the page keeps elsewhere, and the value. docs/format.md has the details.
//
// A node with a long key is "wide". Its cells follow the arrays, whole, over as many pages as they
// need. It is built and never edited, and only `Node::cell` reads its cells.
#pragma once

#include <array>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "page/bytes.hpp"
#include "page/collation.hpp"
#include "page/ids.hpp"
#include "page/refs.hpp"

namespace coppice {

/// No tree has more levels. Each level at least doubles the insertions it takes to add another.
constexpr std::size_t kMaxDepth = 40;

/// How a table lays out its pages. Each page repeats it, and so can be read on its own.
struct NodeFormat {
  static constexpr std::uint16_t kMultimap = 1;
  static constexpr std::uint16_t kCompressed = 2;
  static constexpr unsigned kKeyShift = 2;
  static constexpr unsigned kValueShift = 4;
  static constexpr std::uint16_t kWide = 64;  ///< The one bit that varies within a table.
  static constexpr std::uint16_t kPacked = 128;
  static constexpr unsigned kAlignmentShift = 8;

  std::uint16_t bits = 0;
  /// The width of every value, if a multimap packs them densely.
  std::uint16_t value_width = 0;

  /// In a multimap's leaf, a cell's value is a run: all of the key's values in that page.
  [[nodiscard]] bool is_multimap() const { return (bits & kMultimap) != 0; }
  /// In a compressed leaf, a cell omits the bytes of its key that are in the prefix or the head.
  [[nodiscard]] bool is_compressed() const { return (bits & (kCompressed | kWide)) == kCompressed; }
  [[nodiscard]] bool is_wide() const { return (bits & kWide) != 0; }
  /// Whether values are stored in the form that tree/packing.hpp describes.
  [[nodiscard]] bool is_packed() const { return (bits & kPacked) != 0; }
  /// Each value starts at a multiple of this.
  [[nodiscard]] std::size_t alignment() const {
    return std::size_t{1} << ((bits >> kAlignmentShift) & 7U);
  }
  [[nodiscard]] NodeFormat of_table() const {
    return {static_cast<std::uint16_t>(bits & ~kWide), value_width};
  }
  [[nodiscard]] Collation keys() const { return static_cast<Collation>((bits >> kKeyShift) & 3); }
  [[nodiscard]] Collation values() const {
    return static_cast<Collation>((bits >> kValueShift) & 3);
  }

  friend bool operator==(NodeFormat a, NodeFormat b) {
    return std::bit_cast<std::uint32_t>(a) == std::bit_cast<std::uint32_t>(b);
  }
};

constexpr std::uint64_t kLow48Bits = (std::uint64_t{1} << 48U) - 1;

struct NodeHeader {
  /// Repeats the reference's checksum. A dirty page keeps its savepoint generation here.
  std::uint64_t checksum;
  std::uint64_t birth : 48;
  std::uint64_t slots : 16;
  std::uint64_t table : 48;
  std::uint64_t prefix_length : 16;
  NodeFormat format;
  std::uint16_t cell_bytes;  ///< From the lowest cell to the end of the page.
  std::uint16_t garbage;     ///< Of those, the bytes of erased cells. Zero in the file.
  std::uint8_t level;        ///< Zero for a leaf.
  std::uint8_t page_shift;
  std::uint8_t has_blobs;      ///< A leaf with large values. While dirty, one that may have some.
  std::uint8_t is_fragmented;  ///< The cells are not in slot order. Zero in the file.
  /// The prefix, where it fits. A wide node has none, and keeps its size here.
  std::array<char, 28> short_prefix;

  void set_prefix(std::string_view prefix) {
    prefix_length = static_cast<std::uint16_t>(prefix.size());
    short_prefix.fill(0);
    if (prefix.size() <= short_prefix.size()) put_bytes(short_prefix.data(), prefix);
  }
};
static_assert(sizeof(NodeHeader) == kCacheLine && offsetof(NodeHeader, format) == 24);

constexpr std::size_t kSlotSize = kHeadSize + 2;
constexpr std::size_t kCellHeaderSize = 4;

/// A wide node's cell starts at a multiple of this, with two lengths of four bytes.
constexpr std::size_t kWideCellHeaderSize = 8;
constexpr std::size_t kLargestNode = kWideCellHeaderSize << 16U;

/// The longest key, and the longest value of a multimap.
constexpr std::size_t kMaxKeySize = 65535;

/// A key is long if it has more bytes than this; in a multimap, together with its value.
[[nodiscard]] constexpr std::size_t max_short_key(std::size_t page_size) { return page_size / 4; }

/// `size`, rounded up to a multiple of `step`, which is a power of two.
[[nodiscard]] constexpr std::size_t round_up(std::size_t size, std::size_t step) {
  return (size + step - 1) & ~(step - 1);
}

/// The most bytes of key and value that stay in a leaf, which two such records fill.
[[nodiscard]] constexpr std::size_t max_inline_size(std::size_t page_size) {
  return ((page_size - sizeof(NodeHeader)) / 2) - kSlotSize - kCellHeaderSize;
}

/// What follows from a page's format, level and size.
struct Layout {
  NodeFormat format;
  std::size_t level = 0;
  std::size_t short_key = kLargestNode;  ///< `max_short_key`. Reading a page does not need it.

  [[nodiscard]] bool is_branch() const { return level != 0; }
  [[nodiscard]] bool has_runs() const { return !is_branch() && format.is_multimap(); }
  /// Whether cells omit the prefix, which then ends the page.
  [[nodiscard]] bool strips_prefix() const { return is_branch() || format.is_compressed(); }
  /// Whether an entry takes the same bytes whatever else is in its page.
  [[nodiscard]] bool has_exact_weights() const {
    constexpr unsigned kVarying =
        NodeFormat::kMultimap | NodeFormat::kCompressed | NodeFormat::kWide;
    return !is_branch() && (format.bits & kVarying) == 0;
  }
  [[nodiscard]] std::size_t alignment() const { return is_branch() ? 1 : format.alignment(); }
  /// The zeros before a cell that stores so much of its key, and all the bytes that it takes.
  [[nodiscard]] std::size_t lead_of(std::size_t key_size) const {
    return -(kCellHeaderSize + key_size) & (alignment() - 1);
  }
  [[nodiscard]] std::size_t span_of(std::size_t key_size, std::size_t value_size) const {
    return round_up(kCellHeaderSize + key_size, alignment()) + round_up(value_size, alignment());
  }
  /// A branch's first slot has no key: its child takes all that is below the second.
  [[nodiscard]] std::size_t first_keyed() const { return is_branch() ? 1 : 0; }

  /// Bytes per slot in the third array: a child, or the records up to the end of a run.
  [[nodiscard]] std::size_t extra_size() const {
    if (is_branch()) return sizeof(PageRef);
    return format.is_multimap() ? 2 : 0;
  }

  /// How many bytes a cell omits from the front of its key.
  [[nodiscard]] std::size_t omitted(std::size_t prefix_length) const {
    if (is_branch()) return prefix_length;
    return format.is_compressed() ? prefix_length + kHeadSize : 0;
  }
};

/// A value in the form that a cell holds it.
class StoredBytes {
 public:
  enum class Form : std::uint8_t {
    plain,
    blob,    ///< A reference to a large value. Only in a leaf.
    absent,  ///< Of a separator that needs no value. Only in a branch.
  };
  /// A cell has this in place of the length of a value that is not plain.
  static constexpr std::size_t kNotPlain = 0xFFFF;

  StoredBytes() = default;
  /// It points into `bytes`, which fit in a node.
  explicit StoredBytes(std::string_view bytes, Form form = Form::plain)
      : data_(bytes.data()), size_(static_cast<std::uint32_t>(bytes.size())), form_(form) {}
  [[nodiscard]] static StoredBytes absent() { return StoredBytes({}, Form::absent); }
  /// The value at `at`, in a cell of a page at `level` that gives it that length.
  [[nodiscard]] static StoredBytes in_cell(const char* at, std::size_t length_field,
                                           std::size_t level) {
    return length_field != kNotPlain ? StoredBytes({at, length_field}) : marked(at, level);
  }
  [[nodiscard]] static StoredBytes marked(const char* at, std::size_t level) {
    return level == 0 ? StoredBytes({at, sizeof(BlobRef)}, Form::blob)
                      : StoredBytes({at, at}, Form::absent);
  }

  [[nodiscard]] Form form() const { return form_; }
  [[nodiscard]] bool is_plain() const { return form_ == Form::plain; }
  [[nodiscard]] bool is_blob() const { return form_ == Form::blob; }
  [[nodiscard]] bool is_absent() const { return form_ == Form::absent; }

  /// What lies in the cell. Only in the plain form is that the value itself.
  [[nodiscard]] std::string_view bytes() const { return {data_, size_}; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t length_field() const { return is_plain() ? size_ : kNotPlain; }
  /// The length of the value itself, which this finds without reading it.
  [[nodiscard]] std::uint64_t length() const { return is_blob() ? blob().length : size_; }
  [[nodiscard]] BlobRef blob() const {
    assert(is_blob());
    return load<BlobRef>(data_);
  }

  friend bool operator==(StoredBytes a, StoredBytes b) {
    return a.form_ == b.form_ && a.bytes() == b.bytes();
  }

 private:
  const char* data_ = nullptr;
  std::uint32_t size_ = 0;
  Form form_ = Form::plain;
};

struct Cell {
  std::size_t key_length = 0;  ///< Of the whole key.
  std::string_view stored_key;
  StoredBytes value;

  /// Neither is for a wide node.
  [[nodiscard]] std::size_t lead(Layout layout) const { return layout.lead_of(stored_key.size()); }
  [[nodiscard]] std::size_t span(Layout layout) const {
    return layout.span_of(stored_key.size(), value.size());
  }
};

/// One key's values in a leaf: back to back, after an array of their ends unless `width` is set.
struct Run {
  std::string_view bytes;
  std::size_t count = 0;
  std::size_t width = 0;

  /// Where value `index` starts among the values; `index` may be `count`.
  [[nodiscard]] std::size_t start(std::size_t index) const {
    if (width != 0) return index * width;
    return index == 0 ? 0 : load_u16(bytes.data() + (2 * (index - 1)));
  }
  [[nodiscard]] const char* values() const { return bytes.data() + (width != 0 ? 0 : 2 * count); }
  [[nodiscard]] std::string_view operator[](std::size_t index) const {
    return {values() + start(index), start(index + 1) - start(index)};
  }
};

/// A view of a page that is dirty, or that `PageCodec` has opened.
///
/// An "item" is a child of a branch or a record of a leaf. Only in a multimap's leaf does a slot
/// hold more than one.
class Node {
 public:
  Node() = default;
  explicit Node(const char* page) : page_(page) {}

  explicit operator bool() const { return page_ != nullptr; }
  [[nodiscard]] const char* data() const { return page_; }
  [[nodiscard]] const NodeHeader& header() const {
    return *reinterpret_cast<const NodeHeader*>(page_);
  }

  [[nodiscard]] std::size_t page_size() const { return std::size_t{1} << header().page_shift; }
  [[nodiscard]] NodeFormat format() const { return header().format; }
  [[nodiscard]] std::size_t level() const { return header().level; }
  [[nodiscard]] Layout layout() const { return {format(), level(), max_short_key(page_size())}; }
  [[nodiscard]] bool is_wide() const { return format().is_wide(); }
  /// The bytes of its pages.
  [[nodiscard]] std::size_t size() const {
    return is_wide() ? load<std::uint32_t>(header().short_prefix.data()) : page_size();
  }
  [[nodiscard]] bool is_leaf() const { return level() == 0; }
  [[nodiscard]] std::size_t slots() const { return header().slots; }
  [[nodiscard]] std::size_t prefix_length() const { return header().prefix_length; }
  [[nodiscard]] std::size_t items() const { return first_item(slots()); }

  /// Where the arrays end.
  [[nodiscard]] std::size_t arrays_end() const {
    return sizeof(NodeHeader) + (slots() * (kSlotSize + layout().extra_size()));
  }
  /// Where the cells end, but for a wide node's.
  [[nodiscard]] std::size_t cells_end() const {
    const Layout own = layout();
    return page_size() - (own.strips_prefix() ? round_up(prefix_length(), own.alignment()) : 0);
  }
  /// Of a wide node, its weight: see `weight_of`.
  [[nodiscard]] std::size_t used_bytes() const {
    return arrays_end() + header().cell_bytes - header().garbage;
  }
  /// About how many bytes a leaf's keys and values have, with the prefix that it omits from each.
  [[nodiscard]] std::size_t payload_bytes() const {
    return header().cell_bytes - header().garbage + (slots() * layout().omitted(prefix_length())) -
           (slots() * kCellHeaderSize);
  }

  [[nodiscard]] const char* heads() const { return page_ + sizeof(NodeHeader); }
  [[nodiscard]] const char* offsets() const { return heads() + (slots() * kHeadSize); }
  [[nodiscard]] const char* extras() const { return heads() + (slots() * kSlotSize); }
  [[nodiscard]] Head head(std::size_t slot) const {
    return load<Head>(heads() + (slot * kHeadSize));
  }
  [[nodiscard]] std::size_t offset(std::size_t slot) const {
    return load_u16(offsets() + (2 * slot));
  }

  [[nodiscard]] PageRef child(std::size_t slot) const {
    return PageRef::load_from(extras() + (slot * sizeof(PageRef)));
  }

  /// `layout` is this page's. A caller that knows it passes a constant, which folds the tests away.
  [[nodiscard]] Cell cell(std::size_t slot, Layout layout) const {
    if (layout.format.is_wide()) [[unlikely]] {
      return wide_cell(slot);
    }
    const char* const at = page_ + offset(slot);
    const std::size_t key_length = load_u16(at);
    const std::size_t stored = key_length - std::min(key_length, layout.omitted(prefix_length()));
    return {.key_length = key_length,
            .stored_key = {at + kCellHeaderSize, stored},
            .value = StoredBytes::in_cell(at + kCellHeaderSize + stored, load_u16(at + 2),
                                          layout.level)};
  }
  [[nodiscard]] Cell cell(std::size_t slot) const { return cell(slot, layout()); }

  /// What every key in the page starts with.
  [[nodiscard]] std::string_view prefix() const {
    const std::size_t length = prefix_length();
    if (length <= header().short_prefix.size()) return {header().short_prefix.data(), length};
    if (layout().strips_prefix()) return {page_ + (page_size() - length), length};
    return front(format().keys(), cell(0).stored_key, length);
  }

  /// The whole key. If the cell omits part of it, it is rebuilt in `room`, which must hold
  /// `Cell::key_length` bytes.
  [[nodiscard]] std::string_view key(std::size_t slot, char* room) const;
  [[nodiscard]] std::string copy_key(std::size_t slot) const;
  /// Whether the slot's key has the very bytes of `key`.
  [[nodiscard]] bool has_key(std::size_t slot, std::string_view key) const;

  /// The first item in `slot`, which may be `slots()`.
  [[nodiscard]] std::size_t first_item(std::size_t slot) const {
    if (!layout().has_runs() || slot == 0) return slot;
    return load_u16(extras() + (2 * (slot - 1)));
  }
  /// The slot that holds `item`, or `slots()` for the item past the last.
  [[nodiscard]] std::size_t slot_of(std::size_t item) const {
    return layout().has_runs() ? run_holding(item) : item;
  }
  [[nodiscard]] Run run(std::size_t slot) const {
    return {cell(slot).value.bytes(), first_item(slot + 1) - first_item(slot),
            format().value_width};
  }

  /// The records below this page.
  [[nodiscard]] std::uint64_t count_records() const;

  [[nodiscard]] bool has_child_with_blobs() const;
  /// The first dirty child of a branch from `slot` on, or `slots()`.
  [[nodiscard, gnu::noinline]] std::size_t dirty_child_from(std::size_t slot) const;

  /// Calls `visit(slot, blob)` for each large value of a leaf.
  template <class Visit>
  void for_each_blob(Visit&& visit) const {
    if (header().has_blobs == 0) return;
    for (std::size_t slot = 0; slot < slots(); ++slot) {
      if (const StoredBytes value = cell(slot).value; value.is_blob()) visit(slot, value.blob());
    }
  }

 private:
  [[nodiscard]] std::size_t run_holding(std::size_t item) const;
  [[nodiscard, gnu::noinline]] Cell wide_cell(std::size_t slot) const;

  const char* page_;
};

/// The first index in [first, last) at which `is_before` turns false. No branch depends on its
/// answers, as the processor would guess half of them wrong.
template <class Predicate>
[[nodiscard]] std::size_t bisect(std::size_t first, std::size_t last, Predicate&& is_before) {
  for (std::size_t places = std::max(first, last) - first + 1; places > 1; places -= places / 2) {
    const std::size_t half = places / 2;
    first += half & -static_cast<std::size_t>(is_before(first + half - 1));
  }
  return first;
}

}  // namespace coppice
