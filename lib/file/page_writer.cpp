#include "file/page_writer.hpp"

#include <algorithm>
#include <utility>

#include "coppice/error.hpp"
#include "os/blocks.hpp"
#include "os/failure.hpp"
#include "os/file_system.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"
#include "page/bytes.hpp"

namespace coppice {
namespace {

/// The page cache keeps an aligned write as one folio. A large one is faster to fill and to sync,
/// but makes every later write of a single page in it slower.
constexpr std::size_t kLongestWrite = std::size_t{32} << 10U;
constexpr std::size_t kLongestBulkWrite = std::size_t{256} << 10U;

constexpr std::uint64_t kFirstWriteback = std::uint64_t{256} << 10U;
constexpr std::uint64_t kLongestWriteback = std::uint64_t{2} << 20U;

}  // namespace

/// The mapping is made now, as a program may enter a sandbox once it has opened its files.
PageWriter::PageWriter(const DataFile& file, const Options& options, PageId end) : file_(file) {
  if (options.durability != Durability::relaxed && !options.mapped_writes) return;
  using Key = os::WritableMapping::Key;
  const std::uint64_t size = file.geometry().offset_of(end);
  if (os::address_space_is_limited()) return;
  mapping_ = os::WritableMapping::try_make(
      file.file(), size, options.mapped_writes ? Key::if_available : Key::required);
  if (mapping_ && !os::overwrites_in_place(file.file())) mapping_.reset();
}

void PageWriter::allow_copies_before(PageId end) noexcept {
  if (!mapping_) return;
  const std::uint64_t size = file_.geometry().offset_of(end);
  if (size > mapping_->size()) mapping_->try_grow(2 * size);
  copy_limit_ = std::min<std::uint64_t>(size, mapping_->size());
}

/// The step becomes one folio, all of whose pages one fault makes writable.
PageId PageWriter::end_of_step(PageId end) const {
  const std::uint64_t step = file_.geometry().pages_for(kLongestWrite);
  return {(end.value + step - 1) / step * step};
}

char* PageWriter::stage(PageId page, Cached cached, Use use) {
  const Geometry& geometry = file_.geometry();
  const std::size_t longest =
      std::max(geometry.page_size(),
               writeback_ == Writeback::early_in_bulk ? kLongestBulkWrite : kLongestWrite);
  // Long extents are cut where folios can start. A short one is not worth a second system call.
  const bool is_at_cut = (geometry.offset_of(page) & (longest - 1)) == 0 &&
                         2 * geometry.bytes_in(staged_.count) >= longest;
  if (page != staged_.end() || is_at_cut) flush();
  if (buffer_.size() < 2 * longest / kCacheLine) buffer_.resize(2 * longest / kCacheLine);
  is_staged_cached_ = cached == Cached::likely && (staged_.count == 0 || is_staged_cached_);
  staged_use_ = use;
  if (staged_.count == 0) staged_.first = page;
  return buffer() + geometry.bytes_in(staged_.count++);
}

BlobRef PageWriter::write_blob(PageId page, std::string_view bytes, CommitId birth) {
  const Geometry& geometry = file_.geometry();
  const BlobRef blob = file_.codec().seal(bytes, page, birth);
  if (bytes.size() > kLongestWrite) {
    const std::uint64_t whole = bytes.size() >> geometry.page_shift;
    flush();
    write(page, bytes.substr(0, geometry.bytes_in(whole)));
    bytes.remove_prefix(geometry.bytes_in(whole));
    page = page + whole;
  }
  for (; !bytes.empty(); page = page + 1) {
    const std::string_view part = bytes.substr(0, geometry.page_size());
    std::memset(put_bytes(stage(page), part), 0, geometry.page_size() - part.size());
    bytes.remove_prefix(part.size());
  }
  return blob;
}

void PageWriter::flush() {
  const Geometry& geometry = file_.geometry();
  const std::string_view bytes(buffer(), geometry.bytes_in(std::exchange(staged_.count, 0)));
  if (bytes.empty()) return;
  if (is_staged_cached_ && try_copy(geometry.offset_of(staged_.first), bytes, staged_use_)) {
    bytes_written_ += bytes.size();
  } else {
    write(staged_.first, bytes);
  }
}

void PageWriter::write_meta(std::size_t slot, std::string_view bytes) {
  os::finish_streaming();
  if (!try_copy(slot * kMetaSize, bytes, Use::soon)) write_at(slot * kMetaSize, bytes);
}

void PageWriter::write_at(std::uint64_t offset, std::string_view bytes) {
  if (!size_limit_) size_limit_ = os::file_size_limit();
  try {
    file_.file().write(offset, bytes, *size_limit_);
  } catch (const Error& error) {
    is_cramped_ = is_cramped_ || os::cannot_grow(error.code());
    throw;
  }
}

void PageWriter::write(PageId page, std::string_view bytes) {
  write_at(file_.geometry().offset_of(page), bytes);
  bytes_written_ += bytes.size();
  // The disk starts soon, so that it works while a small commit is built, and then in longer goes.
  const std::uint64_t batch = std::clamp(bytes_started_ / 4, kFirstWriteback, kLongestWriteback);
  if (writeback_ == Writeback::at_sync || bytes_written_ - bytes_started_ < batch) return;
  bytes_started_ = bytes_written_;
  file_.file().start_writeback();
}

bool PageWriter::try_copy(std::uint64_t offset, std::string_view bytes, Use use) const {
  if (offset + bytes.size() > copy_limit_) return false;
  mapping_->write(offset, bytes, use);
  return true;
}

}  // namespace coppice
