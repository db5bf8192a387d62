// Writing pages in few, long system calls.
#pragma once

#include <string_view>
#include <utility>
#include <vector>

#include "page/refs.hpp"
#include "pager/data_file.hpp"

namespace coppice {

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

  /// The bytes written since the last call.
  std::uint64_t take_bytes_written() noexcept { return std::exchange(bytes_written_, 0); }

 private:
  const DataFile& file_;
  std::vector<char> buffer_;
  Extent staged_;
  std::uint64_t bytes_written_ = 0;
};

}  // namespace coppice
