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
#include "write/pager.hpp"

namespace coppice::detail {

/// Memory that lasts until a transaction ends or releases its views. Past an eighth of
/// `Options::dirty_budget` it lies in unnamed files, so that the kernel can take it back.
class ViewMemory {
 public:
  /// Thread-safe, as the cursors of one snapshot may be on several threads.
  [[nodiscard]] std::span<char> take(const Pager& pager, std::size_t size);
  /// Returns a copy of `bytes`. Asking again for the same bytes at the same address mostly returns
  /// the same copy. Only for a write transaction.
  [[nodiscard]] std::string_view copy(const Pager& pager, std::string_view bytes);
  /// Ends all that was taken.
  void release() noexcept {
    if (taken_ != 0) [[unlikely]] {
      release_chunks();
    }
  }
  /// Changes whenever memory that was taken has ended.
  [[nodiscard]] std::uint64_t generation() const { return generation_; }

 private:
  struct Recent {
    std::string_view copy;
    std::uint64_t generation = 0;
  };
  static constexpr std::size_t kRecentBits = 8;

  [[nodiscard]] std::span<char> take_unlocked(const Pager& pager, std::size_t size);
  void add_chunk(const Pager& pager, std::size_t least);
  void release_chunks() noexcept;

  std::size_t taken_ = 0;
  std::uint64_t generation_ = 1;
  std::span<char> unused_;
  std::vector<char> first_chunk_;  ///< It is kept, so that a few copies allocate nothing.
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

  [[nodiscard]] std::string_view copy(ViewMemory& memory, const Pager& pager, Time now, Part part,
                                      std::string_view bytes);

 private:
  struct Block {
    std::span<char> bytes;
    Time last_use;
  };

  void turn_to_other_block(ViewMemory& memory, const Pager& pager, Time now, std::size_t least);

  Block current_;
  Block other_;
  std::size_t used_ = 0;                  ///< Of the current block.
  std::array<std::string_view, 2> last_;  ///< By part, the newest copy in the current block.
  std::uint64_t generation_ = 0;
};

}  // namespace coppice::detail
