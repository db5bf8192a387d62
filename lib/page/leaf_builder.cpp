#include "page/leaf_builder.hpp"

#include <utility>

namespace coppice {

LeafBuilder::LeafBuilder(unsigned page_shift, std::size_t capacity)
    : page_shift_(page_shift), capacity_(capacity), used_(capacity) {}

void LeafBuilder::start(char* page, std::size_t kept_free) {
  page_ = page;
  used_ = sizeof(NodeHeader) + kept_free;
  top_ = std::size_t{1} << page_shift_;
  offsets_.clear();
  has_blobs_ = false;
}

std::string_view LeafBuilder::key_at(std::size_t offset) const {
  return {page_ + offset + kCellHeaderSize, load_u16(page_ + offset)};
}

char* LeafBuilder::finish(NodeFormat format, TableId table) {
  const Collation collation = format.keys();
  const std::string_view prefix =
      front(collation, last_key_, shared_front(collation, key_at(offsets_.front()), last_key_));
  char* head = page_ + sizeof(NodeHeader);
  for (const std::size_t offset : offsets_) {
    store(head, head_of(collation, after_front(collation, key_at(offset), prefix.size())));
    head += kHeadSize;
  }
  std::memcpy(head, offsets_.data(), 2 * offsets_.size());

  NodeHeader header = new_header(page_, page_shift_, {format, 0}, table, prefix);
  header.slots = static_cast<std::uint16_t>(offsets_.size());
  header.cell_bytes = static_cast<std::uint16_t>((std::size_t{1} << page_shift_) - top_);
  header.has_blobs = has_blobs_ ? 1 : 0;
  store(page_, header);
  used_ = capacity_;
  return std::exchange(page_, nullptr);
}

}  // namespace coppice
