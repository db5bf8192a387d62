#include "lmdb/readers.hpp"

#include <memory>

#include "lmdb/txn.hpp"

namespace coppice::lmdb {
namespace {

thread_local std::size_t last_slot = 0;

}  // namespace

ReaderSlots::~ReaderSlots() {
  for (std::size_t slot = 0; slot < used_; ++slot) delete slots_[slot].load();
}

Txn* ReaderSlots::claim(Environment& env) {
  for (;;) {
    std::size_t used = used_;
    std::size_t slot = last_slot;
    for (std::size_t tried = 0; tried < used; ++tried, ++slot) {
      if (slot >= used) slot = 0;
      Txn* const txn = slots_[slot];
      if (txn == nullptr || !txn->try_claim()) continue;
      last_slot = slot;
      return txn;
    }
    if (used == slots_.size()) return nullptr;
    auto txn = std::make_unique<Txn>(env, Txn::Home::slot);
    if (!used_.compare_exchange_strong(used, used + 1)) continue;
    last_slot = used;
    return slots_[used] = txn.release();
  }
}

std::size_t ReaderSlots::count_reset() const {
  std::size_t count = 0;
  for (std::size_t slot = 0; slot < used_; ++slot) {
    const Txn* const txn = slots_[slot];
    if (txn != nullptr && txn->is_reset()) ++count;
  }
  return count;
}

}  // namespace coppice::lmdb
