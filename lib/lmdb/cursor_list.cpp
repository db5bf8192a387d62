#include "lmdb/cursor_list.hpp"

#include <algorithm>
#include <ranges>

#include "lmdb/cursor.hpp"

namespace coppice::lmdb {

void CursorList::add(Cursor& cursor) {
  const std::lock_guard guard(mutex_);
  cursors_.push_back(&cursor);
  is_empty_.store(false, std::memory_order_relaxed);
}

bool CursorList::remove(Cursor& cursor) noexcept {
  const std::lock_guard guard(mutex_);
  // The last to be opened is most often the first to be closed.
  const auto found = std::ranges::find(cursors_ | std::views::reverse, &cursor);
  if (found == cursors_.rend()) return false;
  cursors_.erase(std::next(found).base());
  is_empty_.store(cursors_.empty(), std::memory_order_relaxed);
  return true;
}

void CursorList::detach_all() noexcept {
  if (is_empty_.load(std::memory_order_relaxed)) return;
  const std::lock_guard guard(mutex_);
  for (Cursor* const cursor : cursors_) cursor->detach();
  cursors_.clear();
  is_empty_.store(true, std::memory_order_relaxed);
}

void CursorList::suspend_all() noexcept {
  if (is_empty_.load(std::memory_order_relaxed)) return;
  const std::lock_guard guard(mutex_);
  for (Cursor* const cursor : cursors_) cursor->suspend();
}

void CursorList::unsettle(MDB_dbi dbi) noexcept {
  const std::lock_guard guard(mutex_);
  for (Cursor* const cursor : cursors_) {
    if (cursor->dbi() == dbi) cursor->unsettle();
  }
}

bool CursorList::has_placed(MDB_dbi dbi) const {
  return std::ranges::any_of(
      cursors_, [&](const Cursor* cursor) { return cursor->dbi() == dbi && cursor->is_placed(); });
}

void CursorList::follow_insertion(MDB_dbi dbi, std::uint64_t rank) {
  for (Cursor* const cursor : cursors_) {
    if (cursor->dbi() == dbi) cursor->follow_insertion(rank);
  }
}

void CursorList::follow_erasure(MDB_dbi dbi, const Erasure& erasure) {
  for (Cursor* const cursor : cursors_) {
    if (cursor->dbi() == dbi) cursor->follow_erasure(erasure);
  }
}

void CursorList::return_to(Txn& parent, Outcome outcome) noexcept {
  std::erase_if(cursors_, [&](Cursor* cursor) { return !cursor->try_return_to(parent, outcome); });
}

}  // namespace coppice::lmdb
