// The one place where a node or a blob is sealed for the file, and opened from it.
#pragma once

#include <functional>
#include <optional>

#include "page/dirty_node.hpp"
#include "page/page_cipher.hpp"

namespace coppice {

// A fault is worded to follow the name of its page.
constexpr const char* kFailsChecksum = "fails its checksum";
constexpr const char* kOutsideFile = "lies outside the file";
constexpr const char* kWrongKind = "is not the kind of page that its parent expects";

/// What bytes from the file hold, which is safe to use unless there is a fault.
template <class Contents>
struct Opened {
  Contents contents{};
  const char* fault = nullptr;
};

/// Bytes of a blob.
struct BlobRange {
  std::uint64_t offset = 0;
  std::uint64_t size = 0;

  [[nodiscard]] std::uint64_t end() const { return offset + size; }
};

/// Sealing gives bytes a checksum that holds only for one page number and birth. Their parent keeps
/// it. In an encrypted store, a sealed node is then encrypted, and is decrypted before it is
/// opened.
struct PageCodec {
  enum class Check : std::uint8_t {
    checksum,    ///< Enough for a page that has passed before.
    everything,  ///< Also that no use of it reaches outside it, and that it is as its reference
                 ///< says.
  };
  /// Returns that part of a blob's extent, or less if the file ends. It lasts until the next call.
  using Read = std::function<std::string_view(BlobRange)>;

  /// Writes the dirty node `dirty` to `out`, sealed, and returns the reference to that.
  [[nodiscard]] PageRef seal(const PageRef& dirty, PageId page, CommitId birth, char* out) const;

  /// The bytes that the node which starts with this page claims to have. Unchecked, but possible.
  [[nodiscard]] std::size_t size_of(const char* sealed) const;
  /// `sealed` starts with the node's first page, and may go on past its last.
  [[nodiscard]] Opened<Node> open(const PageRef& ref, std::string_view sealed, Check check) const;
  /// The reference that `sealed` would need, if it starts with a sound branch or leaf that was
  /// written at `page`. No parent confirms such a node: it may have been out of use for long.
  [[nodiscard]] std::optional<PageRef> identify(PageId page, std::string_view sealed) const;

  /// `size_of`, for a page as the file holds it.
  [[nodiscard]] std::size_t size_in_file(const char* first_page) const {
    return key != nullptr ? size_of_encrypted(geometry, first_page) : size_of(first_page);
  }
  /// The sealed node that `in_file` starts with, which lies in `room` if it had to be decrypted.
  /// Empty if that fails.
  [[nodiscard]] std::string_view reveal(PageId page, std::string_view in_file,
                                        std::string& room) const;

  /// Each is a blob of that length which has no place yet. The second is never read in parts.
  [[nodiscard]] BlobRef value_blob(std::uint64_t length) const;
  [[nodiscard]] BlobRef whole_blob(std::uint64_t length) const {
    return BlobRef::of(length, key != nullptr ? BlobRef::Form::encrypted : BlobRef::Form::whole);
  }
  /// The longest `whole_blob` that fits in so many pages.
  [[nodiscard]] std::uint64_t capacity_of(std::uint64_t pages) const;

  /// The least range around `wanted` that can be checked by itself.
  [[nodiscard]] static BlobRange checkable(const BlobRef& blob, BlobRange wanted);
  /// Checks such a range, and decrypts it into `room` if need be. `sealed` is the blob's extent.
  [[nodiscard]] Opened<std::string_view> open(const BlobRef& blob, std::string_view sealed,
                                              BlobRange range, std::string& room) const;
  /// Checks every byte of a blob's extent, in little memory. Returns what is wrong, or null. It
  /// fills `start` with the blob's first bytes, as far as there are any.
  [[nodiscard]] const char* find_fault(const BlobRef& blob, const Read& read,
                                       std::span<char> start = {}) const;

  Geometry geometry;
  const crypto::MasterKey* key = nullptr;  ///< Of an encrypted store.
};

/// Turns the bytes of a blob, as they arrive, into those of its extent.
class BlobSealer {
 public:
  /// Takes the next bytes of the extent.
  using Write = std::function<void(std::string_view)>;

  /// `blob` lacks only its checksum.
  BlobSealer(const PageCodec& codec, const BlobRef& blob);

  [[nodiscard]] const BlobRef& blob() const { return blob_; }
  /// The bytes of the extent that have been handed to a `Write`.
  [[nodiscard]] std::uint64_t written() const { return written_; }

  /// The call that adds the last byte writes all that is left, and completes `blob`. One that is
  /// whole takes all its bytes in one call.
  void add(std::string_view bytes, const Write& write);

 private:
  void put(std::string_view bytes, const Write& write);
  void put_piece(std::string_view bytes, const Write& write);
  void put_zeros(std::uint64_t until, const Write& write);

  PageCodec codec_;
  BlobRef blob_;
  std::uint64_t written_ = 0;
  BlobLead lead_;
  std::string piece_;  ///< The start of one that is not complete yet.
  std::string sums_;
};

}  // namespace coppice
