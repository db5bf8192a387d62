#include "db/view_copies.hpp"

#include <algorithm>
#include <bit>

#include "os/failure.hpp"
#include "os/paths.hpp"
#include "page/bytes.hpp"

namespace coppice::detail {

std::span<char> ViewMemory::take(const Pager& pager, std::size_t size) {
  const std::lock_guard guard(mutex_);
  return take_unlocked(pager, size);
}

std::span<char> ViewMemory::take_unlocked(const Pager& pager, std::size_t size) {
  if (size > unused_.size()) reporting_no_memory(pager.name(), [&] { add_chunk(pager, size); });
  taken_ += size;
  return std::exchange(unused_, unused_.subspan(size)).first(size);
}

std::string_view ViewMemory::copy(const Pager& pager, std::string_view bytes) {
  constexpr std::uint64_t kSpread = 0x9E3779B97F4A7C15U;
  if (recent_.empty()) {
    reporting_no_memory(pager.name(), [&] { recent_.resize(std::size_t{1} << kRecentBits); });
  }
  Recent& recent =
      recent_[(std::bit_cast<std::uint64_t>(bytes.data()) * kSpread) >> (64 - kRecentBits)];
  if (recent.generation != generation_ || recent.copy != bytes) {
    char* const room = take_unlocked(pager, bytes.size()).data();
    put_bytes(room, bytes);
    recent = {{room, bytes.size()}, generation_};
  }
  return recent.copy;
}

void ViewMemory::add_chunk(const Pager& pager, std::size_t least) {
  constexpr std::size_t kFirst = std::size_t{32} << 10U;
  constexpr std::size_t kLeastPrivate = std::size_t{4} << 20U;
  constexpr std::size_t kLargest = std::size_t{64} << 20U;
  if (taken_ == 0 && least <= kFirst) {
    first_chunk_.resize(kFirst);
    unused_ = first_chunk_;
    return;
  }
  const std::size_t size = std::max(least, std::clamp(taken_, kFirst, kLargest));
  if (taken_ + size <= std::max(kLeastPrivate, pager.options().dirty_budget / 8)) {
    chunks_.push_back(os::Mapping::zeroed(pager.name(), size));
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

std::string_view CursorCopies::copy(ViewMemory& memory, const Pager& pager, Time now, Part part,
                                    std::string_view bytes) {
  if (generation_ != memory.generation()) {
    *this = {};
    generation_ = memory.generation();
  }
  if (now.moves != current_.last_use.moves) last_ = {};
  std::string_view& last = last_[static_cast<std::size_t>(part)];
  if (last != bytes) {
    if (bytes.size() > current_.bytes.size() - used_) {
      turn_to_other_block(memory, pager, now, bytes.size());
    }
    char* const room = current_.bytes.data() + used_;
    put_bytes(room, bytes);
    used_ += bytes.size();
    last = {room, bytes.size()};
  }
  current_.last_use = now;
  return last;
}

/// A block that is still in use, or too small, is left to the transaction. Blocks start small, as
/// most cursors read little, and have room for a key beside the largest value.
void CursorCopies::turn_to_other_block(ViewMemory& memory, const Pager& pager, Time now,
                                       std::size_t least) {
  constexpr std::size_t kUsual = std::size_t{16} << 10U;
  const bool has_ended =
      other_.last_use.moves != now.moves && other_.last_use.changes != now.changes;
  const std::size_t size =
      std::max(least + (least / 2), std::min(2 * current_.bytes.size(), kUsual));
  if (!has_ended || other_.bytes.size() < std::max(least, std::min(size, kUsual))) {
    other_.bytes = memory.take(pager, size);
  }
  std::swap(current_, other_);
  used_ = 0;
  last_ = {};
}

}  // namespace coppice::detail
