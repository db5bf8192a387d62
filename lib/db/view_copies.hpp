// Copies of the keys and values whose own bytes would not last as long as a view must.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <mutex>
#include <span>
#include <string_view>
#include <vector>

#include "os/mapping.hpp"
#include "page/bytes.hpp"
#include "tree/room.hpp"
#include "write/pager.hpp"

namespace coppice::detail {

/// Memory that lasts until a transaction ends or releases its views. Past an eighth of
/// `Options::dirty_budget` it lies in unnamed files, so that the kernel can take it back;
/// but never for an encrypted store.
class ViewMemory final : public Room {
 public:
  /// Comes before any other use. `pager` must outlive that.
  void bind(const Pager& pager) { pager_ = &pager; }

  /// Thread-safe, as the cursors of one snapshot may be on several threads.
  std::span<char> take(std::size_t size, std::size_t alignment) override;
  /// Returns a copy of `bytes`. Asking again for the same bytes at the same address mostly returns
  /// the same copy. Only for a write transaction.
  [[nodiscard]] const char* copy(std::string_view bytes, std::size_t alignment);
  /// Ends all that was taken.
  void release() noexcept {
    if (taken_ != 0) [[unlikely]] {
      release_chunks();
    }
  }
  /// Also gives up the memory that is kept for the next transaction.
  void free() noexcept {
    release();
    first_chunk_.reset();
  }
  /// Changes whenever memory that was taken has ended.
  [[nodiscard]] std::uint64_t generation() const { return generation_; }

 private:
  struct Recent {
    const char* original = nullptr;
    std::string_view copy;
    std::uint64_t generation = 0;
  };
  static constexpr std::size_t kRecentBits = 8;

  [[nodiscard]] std::span<char> take_unlocked(std::size_t size, std::size_t alignment);
  [[gnu::noinline]] void add_chunk(const Pager& pager, std::size_t least);
  void release_chunks() noexcept;

  const Pager* pager_ = nullptr;
  std::size_t taken_ = 0;
  std::uint64_t generation_ = 1;
  std::span<char> unused_;
  /// It is kept, as the page faults of fresh memory take longer than the copies.
  std::unique_ptr<char[]> first_chunk_;  // NOLINT(modernize-avoid-c-arrays): left uninitialised.
  std::vector<os::Mapping> chunks_;
  std::vector<Recent> recent_;  ///< By a hash of the original's address.
  std::mutex mutex_;
};

/// One cursor's copies. Each lasts until the cursor has moved and the transaction has changed, so
/// a walk that edits takes constant memory.
class CursorCopies {
 public:
  /// How often each has happened so far.
  struct Time {
    std::uint64_t moves = 0;
    std::uint64_t changes = 0;
  };
  enum class Part : std::uint8_t { key, value };

  [[nodiscard]] const char* copy(ViewMemory& memory, Time now, Part part, std::string_view bytes,
                                 std::size_t alignment = 1) {
    Copy& last = last_[static_cast<std::size_t>(part)];
    const bool has_block = generation_ == memory.generation();
    if (!has_block || last.moves != now.moves || last.bytes != bytes) [[likely]] {
      const std::size_t most = bytes.size() + alignment - 1;
      if (!has_block || most > current_.bytes.size() - used_) [[unlikely]] {
        turn_to_other_block(memory, now, most);
      }
      used_ += padding_at(current_.bytes.data() + used_, alignment);
      char* const room = current_.bytes.data() + used_;
      used_ += bytes.size();
      last = {now.moves, {room, bytes.size()}};
      put_key(room, bytes);
    }
    current_.last_use = now;
    return last.bytes.data();
  }

 private:
  struct Block {
    std::span<char> bytes;
    Time last_use;
  };
  struct Copy {
    std::uint64_t moves = 0;
    std::string_view bytes;
  };

  [[gnu::noinline]] void turn_to_other_block(ViewMemory& memory, Time now, std::size_t least);

  Block current_;
  Block other_;
  std::size_t used_ = 0;      ///< Of the current block.
  std::array<Copy, 2> last_;  ///< By part, the newest copy in the current block.
  std::uint64_t generation_ = 0;
};

}  // namespace coppice::detail
