#include "file/page_writer.hpp"

#include <algorithm>
#include <cassert>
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
constexpr std::size_t kLongestValueWrite = std::size_t{1} << 20U;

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

char* PageWriter::stage(PageId page) {
  const bool is_bulk = writeback_ == Writeback::early_in_bulk;
  return stage_up_to(is_bulk ? kLongestBulkWrite : kLongestWrite, page);
}

void PageWriter::copy(PageId page, const char* bytes, Use use) {
  assert(may_copy_to(page));
  const Geometry& geometry = file_.geometry();
  mapping_->write(geometry.offset_of(page), {bytes, geometry.page_size()}, use);
  bytes_written_ += geometry.page_size();
}

char* PageWriter::spare_page() {
  flush();
  reserve(file_.geometry().page_size());
  return buffer();
}

void PageWriter::reserve(std::size_t bytes) {
  if (buffer_.size() * kCacheLine < bytes) buffer_.resize(std::bit_ceil(bytes) / kCacheLine);
}

char* PageWriter::stage_up_to(std::size_t longest, PageId page) {
  const Geometry& geometry = file_.geometry();
  // Long extents are cut where folios can start. A short one is not worth a second system call.
  const bool is_at_cut = (geometry.offset_of(page) & (longest - 1)) == 0 &&
                         2 * geometry.bytes_in(staged_.count) >= longest;
  if (page != staged_.end() || is_at_cut) flush();
  reserve(std::max<std::size_t>(geometry.bytes_in(staged_.count + 1), kLongestWrite));
  if (staged_.count == 0) staged_.first = page;
  return buffer() + geometry.bytes_in(staged_.count++);
}

BlobRef PageWriter::write_blob(BlobRef blob, PageId page, CommitId birth, std::string_view bytes) {
  blob.page = page;
  blob.birth = birth;
  BlobSealer sealer(file_.codec(), blob);
  add_to_blob(sealer, bytes);
  return sealer.blob();
}

void PageWriter::add_to_blob(BlobSealer& sealer, std::string_view bytes) {
  sealer.add(bytes, [&sealer, this](std::string_view sealed) {
    const Geometry& geometry = file_.geometry();
    const std::size_t longest = sealer.blob().has_pieces() ? kLongestValueWrite : kLongestBulkWrite;
    const std::uint64_t start = geometry.offset_of(sealer.blob().page) + sealer.written();
    const std::uint64_t end = start + sealed.size();
    for (std::uint64_t at = start; at < end;) {
      // All the pages that can go in one write are staged first, and then filled in one copy.
      const std::uint64_t until = std::min<std::uint64_t>(end, round_up(at + 1, longest));
      for (PageId page{geometry.pages_for(at)}; geometry.offset_of(page) < until; page = page + 1) {
        static_cast<void>(stage_up_to(longest, page));
      }
      put_bytes(buffer() + (at - geometry.offset_of(staged_.first)),
                sealed.substr(at - start, until - at));
      at = until;
    }
  });
}

std::uint64_t PageWriter::ground_step() const {
  return file_.geometry().pages_for(kLongestValueWrite);
}

void PageWriter::lay_ground(Extent extent) {
  static constinit std::array<char, kLongestValueWrite>
      zeros{};  // It takes no memory, as it is only read.
  ground_ = file_.geometry().offset_of(extent.first);
  write_at(ground_, bytes_of(zeros).substr(0, file_.geometry().bytes_in(extent.count)));
}

void PageWriter::flush() {
  const Geometry& geometry = file_.geometry();
  const std::string_view bytes(buffer(), geometry.bytes_in(std::exchange(staged_.count, 0)));
  if (!bytes.empty()) write(staged_.first, bytes);
}

void PageWriter::write_meta(std::size_t slot, std::string_view bytes) {
  os::finish_streaming();
  may_copy() ? mapping_->write(slot * kMetaSize, bytes, Use::soon)
             : write_at(slot * kMetaSize, bytes);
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
  file_.file().start_writeback(0, ground_);
}

}  // namespace coppice
