// The cursors that are open in a transaction and its children.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <vector>

#include "lmdb/abi.hpp"

namespace coppice::lmdb {

class Cursor;
class Txn;

enum class Outcome : std::uint8_t { committed, aborted };

/// Adjacent records that have been erased.
struct Erasure {
  enum class Of : std::uint8_t {
    key,         ///< With all its values.
    value,       ///< One that a later value of its key follows.
    last_value,  ///< The last of a key that has others.
  };

  std::uint64_t first = 0;  ///< A rank.
  std::uint64_t count = 1;
  Of of = Of::key;
};

/// A reader's cursor may be closed on any thread, and even after its environment. So each cursor
/// shares in the list's ownership, and whatever a reader calls takes its mutex.
class CursorList {
 public:
  void add(Cursor& cursor);
  /// False if the cursor was not in the list.
  bool remove(Cursor& cursor) noexcept;
  /// The transaction is ending.
  void detach_all() noexcept;
  /// The transaction is being reset.
  void suspend_all() noexcept;
  /// Makes the cursors on `dbi` as good as new.
  void unsettle(MDB_dbi dbi) noexcept;

  // The rest is for a writer.

  [[nodiscard]] auto begin() const { return cursors_.begin(); }
  [[nodiscard]] auto end() const { return cursors_.end(); }
  /// Whether any cursor has a place in `dbi`, and so needs to be told of changes there.
  [[nodiscard]] bool has_placed(MDB_dbi dbi) const;
  void follow_insertion(MDB_dbi dbi, std::uint64_t rank);
  void follow_erasure(MDB_dbi dbi, const Erasure& erasure);
  /// A child has ended. Its own cursors end with it, and the others go back to `parent`.
  void return_to(Txn& parent, Outcome outcome) noexcept;

 private:
  std::mutex mutex_;
  std::vector<Cursor*> cursors_;
  std::atomic<bool> is_empty_{true};  ///< Spares most readers the mutex.
};

}  // namespace coppice::lmdb
