// The one place where a node or a blob is sealed for the file, and opened from it.
#pragma once

#include <functional>
#include <optional>

#include "page/dirty_node.hpp"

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
/// it.
struct PageCodec {
  enum class Check : std::uint8_t {
    checksum,    ///< Enough for a page that has passed before.
    everything,  ///< Also that no use of it reaches outside it, and that it is as its reference
                 ///< says.
  };
  /// Returns that part of a blob's extent, or less if the file ends. It lasts until the next call.
  using Read = std::function<std::string_view(BlobRange)>;

  /// Writes the dirty node `dirty` to `out` as the file holds it, and returns the reference to
  /// that.
  [[nodiscard]] PageRef seal(const PageRef& dirty, PageId page, CommitId birth, char* out) const;

  /// The bytes that the node which starts with this page claims to have. Unchecked, but possible.
  [[nodiscard]] std::size_t size_of(const char* sealed) const;
  /// `sealed` starts with the node's first page, and may go on past its last.
  [[nodiscard]] Opened<Node> open(const PageRef& ref, std::string_view sealed, Check check) const;
  /// The reference that `sealed` would need, if it starts with a sound branch or leaf that was
  /// written at `page`. No parent confirms such a node: it may have been out of use for long.
  [[nodiscard]] std::optional<PageRef> identify(PageId page, std::string_view sealed) const;

  /// The least range around `wanted` that can be checked by itself.
  [[nodiscard]] static BlobRange checkable(const BlobRef& blob, BlobRange wanted);
  /// Checks such a range. `sealed` is the blob's whole extent.
  [[nodiscard]] Opened<std::string_view> open(const BlobRef& blob, std::string_view sealed,
                                              BlobRange range) const;
  /// Checks every byte of a blob's extent, in little memory. Returns what is wrong, or null.
  [[nodiscard]] const char* find_fault(const BlobRef& blob, const Read& read) const;

  Geometry geometry;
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
  void put_zeros(std::uint64_t until, const Write& write);

  PageCodec codec_;
  BlobRef blob_;
  std::uint64_t written_ = 0;
  std::string piece_;  ///< The start of one that is not complete yet.
  std::string sums_;
};

}  // namespace coppice
