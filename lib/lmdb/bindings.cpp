#include "lmdb/bindings.hpp"

#include <algorithm>

namespace coppice::lmdb {

void Bindings::bind(MDB_dbi dbi, const Handle& handle, std::uint64_t version, raw::Table table) {
  if (dbi >= count_) {
    std::vector<const Binding*>& index = indexes_.emplace_back(2 * (std::size_t{dbi} + 1));
    while (bindings_.size() < index.size()) bindings_.emplace_back();
    std::ranges::transform(bindings_, index.begin(), [](const Binding& one) { return &one; });
    all_ = index.data();
    count_ = index.size();
  }
  Binding& bound = bindings_[dbi];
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
    const raw::Table table = bindings_[dbi].table;
    return table && table.is_changed() && bindings_[dbi].was_closed();
  });
}

}  // namespace coppice::lmdb
