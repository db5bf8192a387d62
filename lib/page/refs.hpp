// References, in which a parent holds its child's place and checksum.
#pragma once

#include <bit>
#include <cstdint>

#include "page/bytes.hpp"
#include "page/ids.hpp"

namespace coppice {

/// Whether a page, or any below it, is a wide node or has a large value.
enum class Blobs : std::uint8_t { none, some };

/// Names a branch or a leaf. Page 0 holds a meta, so that number is free to mean "not in the
/// file": with a null checksum an empty tree, and otherwise, in a write transaction only, a dirty
/// page whose address is in the checksum's place.
class PageRef {
 public:
  constexpr PageRef() = default;

  PageRef(PageId page, std::uint64_t checksum, CommitId birth, std::uint64_t count, Blobs blobs)
      : checksum_(checksum),
        low_(page.value),
        high_(birth.value | (blobs == Blobs::some ? kBlobBit : 0)) {
    set_count(count);
  }

  [[nodiscard]] static PageRef to_dirty(char* page, std::uint64_t count) {
    return {PageId{0}, std::bit_cast<std::uint64_t>(page), CommitId{0}, count, Blobs::none};
  }

  /// Reads a word at a time, which keeps the words in registers.
  [[nodiscard]] static PageRef load_from(const char* at) {
    PageRef ref;
    ref.checksum_ = load<std::uint64_t>(at + offsetof(PageRef, checksum_));
    ref.low_ = load<std::uint64_t>(at + offsetof(PageRef, low_));
    ref.high_ = load<std::uint64_t>(at + offsetof(PageRef, high_));
    return ref;
  }

  /// Writes a word at a time. To load wider words than were just stored makes the processor wait.
  void store_to(char* at) const {
    store(at + offsetof(PageRef, checksum_), checksum_);
    store(at + offsetof(PageRef, low_), low_);
    store(at + offsetof(PageRef, high_), high_);
  }

  [[nodiscard]] bool is_stored() const { return page().value != 0; }
  [[nodiscard]] bool is_empty() const { return !is_stored() && checksum_ == 0; }
  [[nodiscard]] bool is_dirty() const { return !is_stored() && checksum_ != 0; }
  [[nodiscard]] char* dirty_page() const { return std::bit_cast<char*>(checksum_); }

  [[nodiscard]] PageId page() const { return {low_ & (kPageIdLimit.value - 1)}; }
  /// Of a wide node, just the first page.
  [[nodiscard]] Extent extent() const { return {page(), 1}; }
  [[nodiscard]] std::uint64_t checksum() const { return checksum_; }
  /// The commit that wrote the page. Nothing below it is younger.
  [[nodiscard]] CommitId birth() const { return {high_ & (kCommitIdLimit.value - 1)}; }
  /// See `Blobs`. Meaningless while the page is dirty.
  [[nodiscard]] bool has_blobs() const { return (high_ & kBlobBit) != 0; }

  /// The records below.
  [[nodiscard]] std::uint64_t count() const {
    return (low_ >> 40U) | ((high_ & ~kBlobBit) >> 48U << 24U);
  }

  /// The count of the reference at `at`, in one narrow load: a leaf's count fits in 16 bits.
  [[nodiscard]] static std::uint64_t count_of_leaf(const char* at) {
    return load_u16(at + offsetof(PageRef, low_) + 5);
  }

  /// `is_stored` of the reference at `at`, mostly in one narrow load.
  [[nodiscard]] static bool is_stored_at(const char* at) {
    const char* const page = at + offsetof(PageRef, low_);
    return __builtin_expect(load<std::uint32_t>(page) != 0 ? 1 : 0, 1) != 0 || page[4] != 0;
  }
  /// Whether any of `count` adjacent references `has_blobs`.
  [[nodiscard]] static bool any_has_blobs(const char* refs, std::size_t count) {
    std::uint64_t all = 0;
#pragma GCC unroll 8
    for (std::size_t index = 0; index < count; ++index) {
      all |= load<std::uint64_t>(refs + (index * sizeof(PageRef)) + offsetof(PageRef, high_));
    }
    return (all & kBlobBit) != 0;
  }

  /// 32 bits that depend on the checksum and on the count.
  [[nodiscard]] std::uint32_t fingerprint() const {
    return static_cast<std::uint32_t>(checksum_ + (low_ >> 32U) + (high_ >> 32U));
  }

  void set_count(std::uint64_t count) {
    low_ = page().value | (count << 40U);
    high_ = (high_ & kBlobBit) | birth().value | ((count >> 24U << 48U) & ~kBlobBit);
  }

  /// Changes the count of the reference at `at`, mostly with one narrow store.
  static void add_to_count(char* at, std::int64_t change) {
    PageRef ref = load_from(at);
    const std::uint64_t high = ref.high_;
    ref.set_count(ref.count() + static_cast<std::uint64_t>(change));
    store(at + offsetof(PageRef, low_), ref.low_);
    if (ref.high_ != high) store(at + offsetof(PageRef, high_), ref.high_);
  }

  /// Whether this, read from the file, can be the root of a tree in a commit with pages up to
  /// `end`.
  [[nodiscard]] bool is_possible_root(const Geometry& geometry, CommitId commit, PageId end) const {
    if (!is_stored()) return *this == PageRef{};
    // A record takes at least a byte. That bounds any walk, even if pages are shared by forgery.
    return geometry.contains(extent(), end) && birth() <= commit && count() != 0 &&
           count() <= geometry.offset_of(end);
  }

  friend bool operator==(const PageRef&, const PageRef&) = default;

 private:
  static constexpr std::uint64_t kBlobBit = std::uint64_t{1} << 63U;

  std::uint64_t checksum_ = 0;
  std::uint64_t low_ = 0;   ///< 40 bits of page, then the low 24 of the count.
  std::uint64_t high_ = 0;  ///< 48 bits of birth, the high 15 of the count, then `kBlobBit`.
};
static_assert(sizeof(PageRef) == 24);

/// Names a blob: bytes in one extent, zero-padded to a whole page. Large values, dictionaries and
/// chunks of the free list are blobs. Page 0 means what it does in a `PageRef`.
struct BlobRef {
  enum class Form : std::uint8_t {
    whole,      ///< The bytes start the extent, and `checksum` covers them all.
    in_pieces,  ///< A checksum for each piece follows the bytes. `checksum` is their random seed.
    encrypted,  ///< In pieces too, with tags for checksums. `checksum` is the start of their nonce.
  };
  static constexpr std::size_t kPiece = std::size_t{16} << 10U;
  /// Some processors copy slowly from the start of a page to the start of a block from `malloc`.
  static constexpr std::size_t kLead = kCacheLine;
  static constexpr std::uint64_t kLongest = (std::uint64_t{1} << 56U) - 1;

  /// A blob that has no place yet.
  [[nodiscard]] static BlobRef of(std::uint64_t length, Form form) {
    return {.length = length & kLongest, .form = form};
  }

  PageId page{};
  std::uint64_t length : 56 = 0;
  Form form : 8 = Form::whole;
  std::uint64_t checksum = 0;
  CommitId birth{};

  [[nodiscard]] bool is_stored() const { return page.value != 0; }
  [[nodiscard]] char* dirty_bytes() const { return std::bit_cast<char*>(checksum); }

  [[nodiscard]] bool has_pieces() const { return form != Form::whole; }
  [[nodiscard]] std::uint64_t pieces() const {
    return has_pieces() ? (length + kPiece - 1) / kPiece : 0;
  }
  /// Where the bytes, and the checksum of a piece, lie in the extent.
  [[nodiscard]] std::uint64_t start() const { return has_pieces() ? kLead : 0; }
  [[nodiscard]] std::size_t sum_size() const { return form == Form::encrypted ? 16 : 8; }
  [[nodiscard]] std::uint64_t place_of_sum(std::uint64_t piece) const {
    return start() + length + (sum_size() * piece);
  }
  /// The bytes of the extent, less its padding.
  [[nodiscard]] std::uint64_t sealed_size() const { return place_of_sum(pieces()); }
  [[nodiscard]] Extent extent(const Geometry& geometry) const {
    return {page, geometry.pages_for(sealed_size())};
  }

  friend bool operator==(const BlobRef&, const BlobRef&) = default;
};
static_assert(sizeof(BlobRef) == 32);

}  // namespace coppice
