#include "lmdb/bindings.hpp"

#include <algorithm>

namespace coppice::lmdb {

Bindings::Binding& Bindings::make_place_of(MDB_dbi dbi) {
  const std::size_t number = dbi / kInBlock;
  if (number >= count_) {
    Index& index = indexes_.emplace_back(std::max(number + 1, 2 * count_));
    for (std::size_t i = 0; i < count_; ++i) index[i] = all_.load()[i].load();
    all_ = index.data();
    count_ = index.size();
  }
  std::atomic<Block*>& block = all_.load()[number];
  if (block == nullptr) block = &blocks_.emplace_front();
  return (*block)[dbi % kInBlock];
}

void Bindings::bind(MDB_dbi dbi, const Handle& handle, std::uint64_t version, raw::Table table) {
  Binding& bound = make_place_of(dbi);
  if (!bound.table.load(std::memory_order_relaxed)) {
    bound_.push_back(dbi);
    bound.handle = &handle;
    bound.closings = handle.closings;
  }
  bound.version.store(version, std::memory_order_relaxed);
  bound.table.store(table, std::memory_order_release);
}

void Bindings::unbind(MDB_dbi dbi) noexcept {
  Binding* const bound = at(dbi);
  if (bound == nullptr) return;
  // The engine keeps tables open for later transactions, and a copy must not call a client's order.
  bound->table.load(std::memory_order_relaxed).set_custom_orders({});
  bound->table.store({}, std::memory_order_relaxed);
}

void Bindings::clear() noexcept {
  for (const MDB_dbi dbi : bound_) unbind(dbi);
  bound_.clear();
}

bool Bindings::has_changed_and_closed() const {
  return std::ranges::any_of(bound_, [&](MDB_dbi dbi) {
    const Binding& bound = *place_of(dbi);
    const raw::Table table = bound.table;
    return table && table.is_changed() && bound.was_closed();
  });
}

}  // namespace coppice::lmdb
