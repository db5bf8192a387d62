#include "alloc/stored_free_list.hpp"

#include <algorithm>

namespace coppice {

StoredFreeList::StoredFreeList(const PageReader& reader, const Meta& meta, std::string_view file,
                               std::uint64_t from)
    : file_(file) {
  std::uint64_t start = meta.free_list.chunked_bytes;
  const auto add = [&](std::string_view piece) {
    const std::uint64_t skipped = from - std::min(from, start);
    if (skipped > piece.size()) fail_inconsistent(file_);
    pieces_.push_back(piece.substr(skipped));
  };
  add(meta.tail());
  for (BlobRef chunk = meta.free_list.newest_chunk; start > from;) {
    const Extent extent = chunk.extent(reader.geometry());
    if (const char* const fault = reader.find_fault(chunk)) {
      throw DamagedFreeList(file_, extent.first.value,
                            to_string(extent) + " (the free list) " + fault);
    }
    const std::string_view bytes = reader.load(chunk).value_or("");
    if (bytes.size() <= sizeof(ChunkHeader)) fail_inconsistent(file_);
    const auto header = load<ChunkHeader>(bytes.data());
    const std::string_view changes = bytes.substr(sizeof header);
    if (changes.size() > start || header.start != start - changes.size()) fail_inconsistent(file_);
    start = header.start;
    add(changes);
    chunks_.push_back(chunk);
    chunk = header.previous;
  }
  std::ranges::reverse(pieces_);
  std::ranges::reverse(chunks_);
}

}  // namespace coppice
