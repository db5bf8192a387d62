// The one place where a page or a blob is sealed for the file, and opened from it.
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

/// Sealing gives bytes a checksum that holds only for one page number and birth. Their parent keeps
/// it.
struct PageCodec {
  enum class Check : std::uint8_t {
    checksum,  ///< Enough for a blob's own bytes, and for a page that has passed before.
    /// Also that no use of a page reaches outside it, that it is as its reference says, and that a
    /// blob's padding is zero.
    everything,
  };

  /// Writes the dirty page `dirty` to `out` as the file holds it, and returns the reference to
  /// that.
  [[nodiscard]] PageRef seal(const PageRef& dirty, PageId page, CommitId birth, char* out) const;
  /// The file holds a blob's bytes as they are, padded with zeros.
  [[nodiscard]] BlobRef seal(std::string_view bytes, PageId page, CommitId birth) const;

  [[nodiscard]] Opened<Node> open(const PageRef& ref, const char* sealed, Check check) const;
  /// `sealed` is the blob's whole extent.
  [[nodiscard]] Opened<std::string_view> open(const BlobRef& blob, std::string_view sealed,
                                              Check check) const;
  /// Checks everything of a blob in little memory. `read(offset, size)` returns that part of its
  /// extent, or less if the file ends.
  [[nodiscard]] bool is_whole(
      const BlobRef& blob,
      const std::function<std::string_view(std::uint64_t, std::size_t)>& read) const;
  /// The reference that `sealed` would need, if it is a sound branch or leaf that was written as
  /// `page`. No parent confirms such a page: it may have been out of use for long.
  [[nodiscard]] std::optional<PageRef> identify(PageId page, const char* sealed) const;

  Geometry geometry;
};

}  // namespace coppice
