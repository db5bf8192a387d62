#include "file/mirror.hpp"

#include <array>
#include <memory>
#include <mutex>
#include <utility>

#include "os/process.hpp"
#include "page/bytes.hpp"
#include "page/ids.hpp"

namespace coppice {
namespace {

/// One of a few locks that all mirrors share. The child of a `fork` may go on reading a snapshot,
/// so it gets them unlocked.
std::mutex& lock_for(std::uint64_t block) {
  static constinit std::array<std::mutex, 64> locks;
  [[maybe_unused]] static const bool kIsWatching =
      (os::on_fork({}, {}, [] { std::construct_at(&locks); }), true);
  return locks[block % locks.size()];
}

}  // namespace

Mirror::Mirror(std::string_view store, std::size_t size, std::size_t budget)
    : store_(store),
      pages_(os::Mapping::secret(store, size)),
      is_used_(os::Mapping::zeroed(store, size / kMinPageSize)),
      budget_(budget) {}

void Mirror::install(std::uint64_t offset, std::string_view bytes) {
  // From the end, as the first word of a node or a blob tells a reader that the rest is there.
  while (!bytes.empty()) {
    const std::uint64_t block = (offset + bytes.size() - 1) / kMinPageSize;
    const std::uint64_t start = std::max(offset, block * kMinPageSize);
    const std::string_view part = bytes.substr(start - offset);
    bytes.remove_suffix(part.size());
    char* const place = pages_.data() + start;
    const std::lock_guard guard(lock_for(block));
    if (std::exchange(is_used_.data()[block], 1) == 0) {
      if (used_.fetch_add(kMinPageSize) >= budget_) is_crowded_ = true;
    } else if (starts_with(place, part)) {
      continue;
    }
    const std::size_t word = std::min(part.size(), sizeof(std::uint64_t));
    put_bytes(place + word, part.substr(word));
    std::atomic_signal_fence(std::memory_order_release);
    put_bytes(place, part.substr(0, word));
  }
}

}  // namespace coppice
