// Writing pages in few, long system calls.
#pragma once

#include <memory>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "file/data_file.hpp"
#include "os/writable_mapping.hpp"
#include "page/page_codec.hpp"

namespace coppice {

/// When the kernel is asked to start writing pages to the disk.
enum class Writeback : std::uint8_t {
  at_sync,
  /// While more pages are still coming. That shortens the sync, but is wasted on pages that are
  /// written again before it.
  early,
  early_in_bulk,  ///< The same, and in longer writes.
};

/// Gathers pages that are adjacent in the file into one write. docs/internals.md says when a page
/// is instead copied to a mapping. Every call needs the writer lock.
class PageWriter {
 public:
  /// The store's newest commit has the pages before `end`.
  PageWriter(const DataFile& file, const Options& options, PageId end);

  /// Room for page `page`, to fill before the next call.
  [[nodiscard]] char* stage(PageId page);

  using Use = os::WritableMapping::Use;
  /// Writes a page at once, through the mapping, which `may_copy_to` must allow.
  void copy(PageId page, const char* bytes, Use use);
  /// Room to build a page for `copy`.
  [[nodiscard]] char* spare_page();

  /// Stages `blob`, which has no place yet, at `page`. Returns it, complete.
  [[nodiscard]] BlobRef write_blob(BlobRef blob, PageId page, CommitId birth,
                                   std::string_view bytes);
  /// Stages the next bytes of a blob. Nothing else may be staged or flushed until it is complete.
  void add_to_blob(BlobSealer& sealer, std::string_view bytes);
  /// Writes zeros to pages past the end of the file, in one call, for large values to overwrite.
  /// The page cache then keeps them as one folio, which later readers map with one fault.
  void lay_ground(Extent extent);
  /// The pages by which a file grows for large values.
  [[nodiscard]] std::uint64_t ground_step() const;

  /// Writes what is staged. Until then it cannot be read back.
  void flush();
  void discard() noexcept { staged_.count = 0; }

  void begin_transaction() noexcept {
    bytes_written_ = bytes_started_ = ground_ = 0;
    writeback_ = Writeback::at_sync;
  }
  /// Allows copies to the pages before `end`, all of which the file must have, if it has a mapping.
  void allow_copies_before(PageId end) noexcept;
  /// A hint that `page` will be written in a moment.
  void prepare(PageId page) const {
    if (may_copy_to(page)) mapping_->prepare(file_.geometry().offset_of(page));
  }
  [[nodiscard]] bool may_copy() const { return copy_limit_ != 0; }
  [[nodiscard]] bool may_copy_to(PageId page) const {
    return file_.geometry().offset_of(page + 1) <= copy_limit_;
  }
  /// The page count to which small commits grow a file that must reach `end`.
  [[nodiscard]] PageId end_of_step(PageId end) const;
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
  [[nodiscard]] char* buffer() { return reinterpret_cast<char*>(buffer_.data()); }
  [[nodiscard]] char* stage_up_to(std::size_t longest, PageId page);
  void reserve(std::size_t bytes);
  void write(PageId page, std::string_view bytes);
  void write_at(std::uint64_t offset, std::string_view bytes);

  const DataFile& file_;
  struct alignas(kCacheLine) Line {
    std::array<char, kCacheLine> bytes;
  };
  std::vector<Line> buffer_;
  std::optional<std::uint64_t> size_limit_;  ///< See `os::file_size_limit`.
  Extent staged_;
  bool is_cramped_ = false;
  std::unique_ptr<os::WritableMapping> mapping_;
  std::uint64_t copy_limit_ = 0;  ///< The offset before which bytes may go through `mapping_`.
  std::uint64_t bytes_written_ = 0;
  std::uint64_t bytes_started_ = 0;
  /// Where the last `lay_ground` began. The disk need not get those zeros.
  std::uint64_t ground_ = 0;
  Writeback writeback_ = Writeback::at_sync;
};

}  // namespace coppice
