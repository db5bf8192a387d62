// Reading the log of changes in which a commit stores its free list.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "file/page_reader.hpp"
#include "os/failure.hpp"
#include "space/free_list_change.hpp"

namespace coppice {

/// The corruption error of a free list, with its parts for `verify` to list.
class DamagedFreeList : public Error {
 public:
  DamagedFreeList(std::string_view file, std::optional<std::uint64_t> page,
                  const std::string& fault)
      : Error(corruption(file, fault)), page_(page), fault_(fault) {}

  [[nodiscard]] std::optional<std::uint64_t> page() const { return page_; }
  [[nodiscard]] std::string fault() const { return fault_.what(); }

 private:
  std::optional<std::uint64_t> page_;
  std::runtime_error fault_;  ///< A string whose copy cannot throw.
};

/// The part of a commit's log from some byte on, as views into its chunks and its meta.
class StoredFreeList {
 public:
  /// Hashes each chunk that it needs, and throws if one is damaged. `from` is between two changes.
  StoredFreeList(const PageReader& reader, const Meta& meta, std::string_view file,
                 std::uint64_t from = 0);

  /// The chunks that the part lies in, oldest first.
  [[nodiscard]] const std::vector<BlobRef>& chunks() const { return chunks_; }

  /// Calls `apply(change)` for each in order. Throws if that returns false.
  template <class Apply>
  void play(Apply&& apply) const {
    for (std::string_view piece : pieces_) {
      while (!piece.empty()) {
        FreeListChange change;
        if (!take_change(piece, change) || !apply(change)) fail_inconsistent(file_);
      }
    }
  }

  [[noreturn]] static void fail_inconsistent(std::string_view file) {
    throw DamagedFreeList(file, std::nullopt, "the free list contradicts itself or the trees");
  }

 private:
  std::string_view file_;
  std::vector<BlobRef> chunks_;
  std::vector<std::string_view> pieces_;
};

}  // namespace coppice
