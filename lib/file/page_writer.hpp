// Writing pages in few, long system calls.
#pragma once

#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "file/data_file.hpp"
#include "os/mapping.hpp"
#include "page/refs.hpp"

namespace coppice {

/// A writable mapping, to which no pointer is ever handed out. Every call needs the writer lock.
class WritableMap {
 public:
  explicit WritableMap(const DataFile& file) : file_(file) {}

  /// Allows copies to the pages before `end`, all of which the file must have. That has no effect
  /// where a copy could raise SIGBUS, or if the address space is short.
  void allow_before(PageId end);
  void forbid() noexcept { allowed_bytes_ = 0; }

  /// Returns false, having done nothing, unless copies to that range are allowed.
  [[nodiscard]] bool try_copy(std::uint64_t offset, std::string_view bytes) const;

 private:
  const DataFile& file_;
  std::optional<bool> is_usable_;  ///< Found out at the first use.
  os::Mapping mapping_;
  std::uint64_t mapped_bytes_ = 0;
  std::uint64_t allowed_bytes_ = 0;
};

/// When the kernel is asked to start writing pages to the disk.
enum class Writeback : std::uint8_t {
  at_sync,
  /// While more pages are still coming. That shortens the sync, but is wasted on pages that are
  /// written again before it.
  early,
  early_in_bulk,  ///< The same, and in longer writes.
};

/// Gathers pages that are adjacent in the file into one write.
class PageWriter {
 public:
  explicit PageWriter(const DataFile& file) : file_(file) {}

  /// Whether the kernel is likely to have the page's old contents in its cache. A copy through the
  /// mapping would otherwise have to read them from the disk first.
  enum class Cached : std::uint8_t { perhaps_not, likely };

  /// Room for page `page`, to fill before the next call.
  [[nodiscard]] char* stage(PageId page, Cached cached = Cached::perhaps_not);

  /// Writes `bytes` as a blob from `page` on.
  [[nodiscard]] BlobRef write_blob(PageId page, std::string_view bytes, CommitId birth);

  /// Writes what is staged. Until then it cannot be read back.
  void flush();
  void discard() noexcept { staged_.count = 0; }

  void begin_transaction() noexcept {
    bytes_written_ = bytes_started_ = 0;
    writeback_ = Writeback::at_sync;
    map_.forbid();
  }
  [[nodiscard]] WritableMap& map() { return map_; }
  [[nodiscard]] std::uint64_t bytes_written() const { return bytes_written_; }
  /// Starts a series of writes, while nothing is staged.
  void begin_writing(Writeback writeback) {
    writeback_ = writeback;
    size_limit_.reset();
  }
  /// Writes a meta, as the last of a series.
  void write_meta(std::size_t slot, std::string_view bytes);

  /// Whether the file could not grow when that was last tried.
  [[nodiscard]] bool is_cramped() const { return is_cramped_; }
  void note_growth() { is_cramped_ = false; }

 private:
  void write(PageId page, std::string_view bytes);
  void write_at(std::uint64_t offset, std::string_view bytes);

  const DataFile& file_;
  std::vector<char> buffer_;
  std::optional<std::uint64_t> size_limit_;  ///< See `os::file_size_limit`.
  Extent staged_;
  bool is_staged_cached_ = false;
  bool is_cramped_ = false;
  WritableMap map_{file_};
  std::uint64_t bytes_written_ = 0;
  std::uint64_t bytes_started_ = 0;
  Writeback writeback_ = Writeback::at_sync;
};

}  // namespace coppice
