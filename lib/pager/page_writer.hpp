// Writing pages in few, long system calls.
#pragma once

#include <string_view>
#include <utility>
#include <vector>

#include "page/refs.hpp"
#include "pager/data_file.hpp"

namespace coppice {

enum class Pace : std::uint8_t {
  lazy,
  /// The disk is set to work while pages are still coming. That shortens the sync, but is wasted on
  /// pages that are written again before it.
  eager,
  bulk,  ///< Eager, in longer writes.
};

/// Gathers pages that are adjacent in the file into one write.
class PageWriter {
 public:
  explicit PageWriter(const DataFile& file) : file_(file) {}

  /// Room for page `page`, to fill before the next call.
  [[nodiscard]] char* stage(PageId page);

  /// Writes `bytes` as a blob from `page` on.
  [[nodiscard]] BlobRef write_blob(PageId page, std::string_view bytes, CommitId birth);

  /// Writes what is staged. Until then it cannot be read back.
  void flush();
  void discard() noexcept { staged_.count = 0; }

  void begin_transaction() noexcept {
    bytes_written_ = bytes_started_ = 0;
    pace_ = Pace::lazy;
  }
  [[nodiscard]] std::uint64_t bytes_written() const { return bytes_written_; }
  /// Only while nothing is staged.
  void set_pace(Pace pace) { pace_ = pace; }

 private:
  void write(PageId page, std::string_view bytes);

  const DataFile& file_;
  std::vector<char> buffer_;
  Extent staged_;
  std::uint64_t bytes_written_ = 0;
  std::uint64_t bytes_started_ = 0;
  Pace pace_ = Pace::lazy;
};

}  // namespace coppice
