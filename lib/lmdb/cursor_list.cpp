#include "lmdb/cursor_list.hpp"

#include "lmdb/cursor.hpp"

namespace coppice::lmdb {

void CursorList::add(CursorLink& link) {
  const std::lock_guard guard(mutex_);
  all_.insert(link);
  is_empty_.store(false, std::memory_order_relaxed);
}

bool CursorList::remove(CursorLink& link) noexcept {
  const std::lock_guard guard(mutex_);
  if (!link.in_all.is_linked()) return false;
  unlink(link);
  return true;
}

/// It comes before `Cursor::detach`, after which another thread may take a writer's cursor.
void CursorList::unlink(CursorLink& link) noexcept {
  all_.erase(all_.iterator_to(link));
  if (link.in_used.is_linked()) used_.erase(used_.iterator_to(link));
  is_empty_.store(all_.empty(), std::memory_order_relaxed);
}

void CursorList::detach_all() noexcept {
  if (is_empty_.load(std::memory_order_relaxed)) return;
  const std::lock_guard guard(mutex_);
  while (!all_.empty()) {
    CursorLink& link = *all_.begin();
    unlink(link);
    link.cursor->detach();
  }
}

void CursorList::suspend_all() noexcept {
  if (is_empty_.load(std::memory_order_relaxed)) return;
  const std::lock_guard guard(mutex_);
  for_each([](Cursor& cursor) { cursor.suspend(); });
}

void CursorList::unsettle(MDB_dbi dbi) noexcept {
  const std::lock_guard guard(mutex_);
  for_each_on(dbi, [](Cursor& cursor) { cursor.unsettle(); });
}

void CursorList::park_used() {
  for (; !used_.empty(); used_.pop_front()) used_.front().cursor->park();
}

bool CursorList::has_placed(MDB_dbi dbi) const {
  for (auto link = all_.lower_bound(dbi); link != all_.end() && link->dbi == dbi; ++link) {
    if (link->cursor->is_placed()) return true;
  }
  return false;
}

void CursorList::follow_insertion(MDB_dbi dbi, std::uint64_t rank) const {
  for_each_on(dbi, [&](Cursor& cursor) { cursor.follow_insertion(rank); });
}

void CursorList::follow_erasure(MDB_dbi dbi, const Erasure& erasure) const {
  for_each_on(dbi, [&](Cursor& cursor) { cursor.follow_erasure(erasure); });
}

void CursorList::return_to(Txn& parent, Outcome outcome) noexcept {
  for (auto next = all_.begin(); next != all_.end();) {
    CursorLink& link = *next++;
    if (link.cursor->try_return_to(parent, outcome)) continue;
    unlink(link);
    link.cursor->detach();
  }
}

}  // namespace coppice::lmdb
