#include "write/dirty_pages.hpp"

#include <algorithm>
#include <functional>
#include <utility>

#include "os/process.hpp"

namespace coppice {
namespace {

constexpr std::size_t kFirstChunk = std::size_t{512} << 10U;
constexpr std::size_t kHugePage = std::size_t{2} << 20U;
constexpr std::size_t kLargestChunk = std::size_t{16} << 20U;
/// Enough to spare most transactions the page faults of fresh memory.
constexpr std::size_t kChunksKept = 4;

/// Of the two lists, the shorter is the one that is copied.
void join(std::vector<char*>& to, std::vector<char*>& more) {
  if (more.size() > to.size()) to.swap(more);
  to.insert(to.end(), more.begin(), more.end());
}

/// Once `list` is far longer than the `live` pieces, keeps one of each that `is_wanted`.
template <class IsWanted>
void weed(std::vector<char*>& list, std::size_t live, IsWanted&& is_wanted) {
  constexpr std::size_t kShort = 1024;
  if (list.size() < kShort + (4 * live)) return;
  std::erase_if(list, std::not_fn(is_wanted));
  std::ranges::sort(list);
  list.erase(std::ranges::unique(list).begin(), list.end());
}

}  // namespace

char* DirtyPages::make_room() {
  // An odd number of lines apart, or all pages' first lines would vie for a few cache sets.
  const std::size_t stride = page_size_ + kCacheLine;
  if (static_cast<std::size_t>(unused_end_ - unused_) < stride) next_chunk();
  return std::exchange(unused_, unused_ + stride);
}

char* DirtyPages::reuse_or_make_room() {
  if (free_list_ == nullptr) return make_room();
  return std::exchange(free_list_, load<char*>(free_list_ + sizeof(Generation)));
}

char* DirtyPages::adopt(char* page) {
  store(page, current_);
  bytes_ += page_size_;
  if (!savepoints_.empty()) {
    savepoints_.back().made.pages.push_back(page);
    weed_made();
  }
  return page;
}

void DirtyPages::next_chunk() {
  if (chunks_used_ == chunks_.size()) {
    const bool first = chunks_.empty();
    const std::size_t size =
        first ? kFirstChunk : std::clamp(2 * chunks_.back().size, kHugePage, kLargestChunk);
    const std::size_t alignment = first ? kCacheLine : kHugePage;
    Chunk chunk{
        {static_cast<char*>(::operator new(size, std::align_val_t{alignment})), {alignment}}, size};
    if (!first) os::prefer_huge_pages(chunk.memory.get(), size);
    chunks_.push_back(std::move(chunk));
  }
  const Chunk& chunk = chunks_[chunks_used_++];
  unused_ = chunk.memory.get();
  unused_end_ = unused_ + chunk.size;
}

char* DirtyPages::make_blob(const BlobRef& shape, Extent place) {
  const std::size_t size = shape.sealed_size();
  Blob blob{{static_cast<char*>(::operator new(size, std::align_val_t{kCacheLine})), {kCacheLine}},
            size,
            current_,
            place};
  char* const bytes = blob.memory.get();
  unplaced_blob_pages_ += unplaced_pages_of(blobs_.emplace(bytes, std::move(blob)).first->second);
  bytes_ += size;
  blob_bytes_ += size;
  if (!savepoints_.empty()) {
    savepoints_.back().made.blobs.push_back(bytes);
    weed_made();
  }
  return bytes;
}

/// The lists would otherwise grow with every change under a savepoint, past any budget.
void DirtyPages::weed_made() {
  Pieces& made = savepoints_.back().made;
  weed(made.pages, bytes_ / page_size_, [&](char* page) { return owns_page(page); });
  weed(made.blobs, blobs_.size(),
       [&](char* blob) { return blobs_.contains(blob) && owns_blob(blob); });
}

void DirtyPages::drop_page(char* page) {
  if ((load<Generation>(page) & kKeptAsBlob) != 0) [[unlikely]] {
    drop_blob(page);
    return;
  }
  if (!owns_page(page)) {
    savepoints_.back().superseded.pages.push_back(page);
    return;
  }
  set_first_word(page, loans_of(page));
  bytes_ -= page_size_;
}

/// A page is free once that word is zero.
void DirtyPages::set_first_word(char* page, Generation word) {
  store(page, word);
  if (word == 0) store(page + sizeof(Generation), std::exchange(free_list_, page));
}

bool DirtyPages::try_lend(char* page) {
  // A cursor that never moves again keeps its page, and no budget counts those that are dropped.
  constexpr std::size_t kMostLent = std::size_t{4} << 20U;
  static_assert(kMostLent / kMinPageSize < kKeptAsBlob);
  if (lent_bytes_ >= kMostLent || (load<Generation>(page) & kKeptAsBlob) != 0) return false;
  lent_bytes_ += page_size_;
  store(page, load<Generation>(page) + 1);
  return true;
}

void DirtyPages::give_back(char* page) {
  lent_bytes_ -= page_size_;
  set_first_word(page, load<Generation>(page) - 1);
}

void DirtyPages::drop_blob(char* blob) {
  if (!owns_blob(blob)) {
    savepoints_.back().superseded.blobs.push_back(blob);
    return;
  }
  const Blob& dropped = blobs_.at(blob);
  bytes_ -= dropped.size;
  blob_bytes_ -= dropped.size;
  unplaced_blob_pages_ -= unplaced_pages_of(dropped);
  blobs_.erase(blob);
}

void DirtyPages::begin_savepoint() {
  savepoints_.push_back({.outer = current_, .outer_bytes = bytes_});
  current_ = newest_ += kGenerationStep;
}

void DirtyPages::commit_savepoint() {
  Savepoint inner = std::move(savepoints_.back());
  savepoints_.pop_back();
  current_ = inner.outer;
  for (char* const page : inner.superseded.pages) drop_page(page);
  for (char* const blob : inner.superseded.blobs) drop_blob(blob);
  if (savepoints_.empty()) return;
  join(savepoints_.back().made.pages, inner.made.pages);
  join(savepoints_.back().made.blobs, inner.made.blobs);
  weed_made();
}

void DirtyPages::roll_back_savepoint() {
  const Savepoint& inner = savepoints_.back();
  for (char* const page : inner.made.pages) {
    if (owns_page(page)) drop_page(page);
  }
  for (char* const blob : inner.made.blobs) {
    if (blobs_.contains(blob)) drop_blob(blob);
  }
  current_ = inner.outer;
  savepoints_.pop_back();
}

void DirtyPages::clear() noexcept {
  // Large transactions tend to come in a row. Their memory waits for the next one, but only as long
  // as the kernel has no other use for it.
  while (chunks_.size() > std::max(kChunksKept, chunks_used_)) chunks_.pop_back();
  for (std::size_t i = kChunksKept; i < chunks_.size(); ++i) {
    os::offer_back(chunks_[i].memory.get(), chunks_[i].size);
  }
  chunks_used_ = 0;
  unused_ = unused_end_ = free_list_ = nullptr;
  // To clear the table takes time for each bucket, and it has as many as it ever needed.
  if (!blobs_.empty()) blobs_ = decltype(blobs_)();
  bytes_ = blob_bytes_ = lent_bytes_ = unplaced_blob_pages_ = 0;
  current_ = newest_ = kGenerationStep;
  savepoints_.clear();
}

}  // namespace coppice
