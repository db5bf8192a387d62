#include "lmdb/handles.hpp"

#include <algorithm>
#include <bit>
#include <functional>

namespace coppice::lmdb {

Handles::Handles(std::size_t max_named) : by_dbi_(kFirstNamed + max_named) {
  Handle& unnamed = made_.emplace_back();
  unnamed.is_open = true;
  by_dbi_[kMainDbi] = &unnamed;
}

Handle& Handles::at(MDB_dbi dbi) const {
  Handle* const handle = dbi < by_dbi_.size() ? by_dbi_[dbi].load() : nullptr;
  require(handle != nullptr && handle->is_open);
  return *handle;
}

std::optional<MDB_dbi> Handles::find(std::string_view name) const {
  const std::lock_guard guard(mutex_);
  const auto open = by_name_.find(name);
  return open == by_name_.end() ? std::nullopt : std::optional(open->second);
}

bool Handles::is_full() const {
  const std::lock_guard guard(mutex_);
  return kFirstNamed + by_name_.size() == by_dbi_.size();
}

MDB_dbi Handles::open(std::string_view name, const Txn& owner) {
  const std::lock_guard guard(mutex_);
  if (const auto open = by_name_.find(name); open != by_name_.end()) {
    Handle& handle = at(open->second);
    if (handle.owner != &owner) handle.owner = nullptr;
    return open->second;
  }
  if (closed_.empty()) {
    const auto next = static_cast<MDB_dbi>(kMainDbi + made_.size());
    require(next < by_dbi_.size(), MDB_DBS_FULL);
    closed_.reserve(std::bit_ceil(made_.size()));
    by_dbi_[next] = &made_.emplace_back();
    closed_.push_back(next);
  }
  const MDB_dbi dbi = closed_.front();
  Handle& handle = *by_dbi_[dbi];
  handle.name = name;
  handle.owner = &owner;
  handle.keys = nullptr;
  handle.values = nullptr;
  by_name_.emplace(name, dbi);
  std::ranges::pop_heap(closed_, std::greater());
  closed_.pop_back();
  handle.is_open = true;
  return dbi;
}

void Handles::share(MDB_dbi dbi, const Txn& owner) noexcept {
  const Txn* expected = &owner;
  by_dbi_[dbi].load()->owner.compare_exchange_strong(expected, nullptr);
}

void Handles::close_own(MDB_dbi dbi, const Txn& owner) noexcept {
  if (by_dbi_[dbi].load()->owner == &owner) close(dbi);
}

void Handles::close(MDB_dbi dbi) noexcept {
  const std::lock_guard guard(mutex_);
  Handle* const handle = dbi >= kFirstNamed && dbi < by_dbi_.size() ? by_dbi_[dbi].load() : nullptr;
  if (handle == nullptr || !handle->is_open.exchange(false)) return;
  ++handle->closings;
  by_name_.erase(handle->name);
  closed_.push_back(dbi);
  std::ranges::push_heap(closed_, std::greater());
}

}  // namespace coppice::lmdb
