#include "db/view_copies.hpp"

#include <algorithm>
#include <bit>

#include "os/failure.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"

namespace coppice::detail {

std::span<char> ViewMemory::take(std::size_t size, std::size_t alignment) {
  const std::lock_guard guard(mutex_);
  return take_unlocked(size, alignment);
}

std::span<char> ViewMemory::take_unlocked(std::size_t size, std::size_t alignment) {
  const std::size_t most = size + alignment;
  if (most > unused_.size()) [[unlikely]] {
    reporting_no_memory(pager_->name(), [&] { add_chunk(*pager_, most); });
  }
  unused_ = unused_.subspan(padding_at(unused_.data(), alignment));
  taken_ += most;
  return std::exchange(unused_, unused_.subspan(size)).first(size);
}

[[gnu::flatten]] const char* ViewMemory::copy(std::string_view bytes, std::size_t alignment) {
  constexpr std::uint64_t kSpread = 0x9E3779B97F4A7C15U;
  if (recent_.empty()) {
    reporting_no_memory(pager_->name(), [&] { recent_.resize(std::size_t{1} << kRecentBits); });
  }
  Recent& recent =
      recent_[(std::bit_cast<std::uint64_t>(bytes.data()) * kSpread) >> (64 - kRecentBits)];
  if (recent.original != bytes.data() || recent.generation != generation_ || recent.copy != bytes ||
      padding_at(recent.copy.data(), alignment) != 0) {
    char* const room = take_unlocked(bytes.size(), alignment).data();
    recent = {bytes.data(), {room, bytes.size()}, generation_};
    put_key(room, bytes);
  }
  return recent.copy.data();
}

void ViewMemory::add_chunk(const Pager& pager, std::size_t least) {
  constexpr std::size_t kFirst = std::size_t{2} << 20U;
  constexpr std::size_t kLargest = std::size_t{64} << 20U;
  if (taken_ == 0 && least <= kFirst) {
    // NOLINTNEXTLINE(*-c-arrays)
    if (!first_chunk_) first_chunk_ = std::make_unique_for_overwrite<char[]>(kFirst);
    unused_ = {first_chunk_.get(), kFirst};
    return;
  }
  // In whole huge pages, which spare a long scan nearly all of its page faults.
  const std::size_t size =
      std::max(least, std::clamp(taken_ - (taken_ % kFirst), kFirst, kLargest));
  if (pager.file().is_encrypted()) {
    chunks_.push_back(os::Mapping::secret(pager.name(), size));
  } else if (taken_ + size <= std::max(2 * kFirst, pager.options().dirty_budget / 8)) {
    chunks_.push_back(os::Mapping::zeroed(pager.name(), size));
    os::prefer_huge_pages(chunks_.back().data(), size);
  } else {
    // The blocks are reserved now, because a store to a hole in a full disk would raise SIGBUS.
    const os::File file = os::scratch_file(pager.file().path(), size);
    chunks_.push_back(file.try_allocate(size) ? os::Mapping::read_write(file, size)
                                              : os::Mapping::zeroed(pager.name(), size));
  }
  unused_ = {chunks_.back().data(), size};
}

void ViewMemory::release_chunks() noexcept {
  chunks_.clear();
  unused_ = {};
  taken_ = 0;
  ++generation_;
}

/// A block that is still in use, or too small, is left to the transaction. Blocks start small, as
/// most cursors read little, and have room for a key beside the largest value.
void CursorCopies::turn_to_other_block(ViewMemory& memory, Time now, std::size_t least) {
  constexpr std::size_t kUsual = std::size_t{16} << 10U;
  if (generation_ != memory.generation()) {
    *this = {};
    generation_ = memory.generation();
  }
  const bool has_ended =
      other_.last_use.moves != now.moves && other_.last_use.changes != now.changes;
  const std::size_t size =
      std::max(least + (least / 2), std::min(2 * current_.bytes.size(), kUsual));
  if (!has_ended || other_.bytes.size() < std::max(least, std::min(size, kUsual))) {
    other_.bytes = memory.take(size, 1);
  }
  std::swap(current_, other_);
  used_ = 0;
  last_ = {};
}

}  // namespace coppice::detail
