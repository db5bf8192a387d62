#include "pager/page_writer.hpp"

#include "page/bytes.hpp"
#include "page/checksum.hpp"

namespace coppice {
namespace {

/// Longer writes are hardly faster, and leave large folios in the page cache, which make every
/// later write of a single page slower.
constexpr std::size_t kLongestWrite = std::size_t{64} << 10U;

}  // namespace

char* PageWriter::stage(PageId page) {
  const Geometry& geometry = file_.geometry();
  buffer_.resize(kLongestWrite);
  if (page != staged_.end() || geometry.bytes_in(staged_.count) == kLongestWrite) flush();
  if (staged_.count == 0) staged_.first = page;
  return &buffer_[geometry.bytes_in(staged_.count++)];
}

BlobRef PageWriter::write_blob(PageId page, std::string_view bytes, CommitId birth) {
  const Geometry& geometry = file_.geometry();
  const BlobRef blob{page, bytes.size(), checksum(bytes, blob_seed(page, birth)), birth};
  if (bytes.size() > kLongestWrite) {
    const std::uint64_t whole = bytes.size() >> geometry.page_shift;
    flush();
    file_.file().write(geometry.offset_of(page), bytes.substr(0, geometry.bytes_in(whole)));
    bytes_written_ += geometry.bytes_in(whole);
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
  const std::size_t size = geometry.bytes_in(std::exchange(staged_.count, 0));
  file_.file().write(geometry.offset_of(staged_.first), {buffer_.data(), size});
  bytes_written_ += size;
}

}  // namespace coppice
