#include "lmdb/slots.hpp"

#include <memory>
#include <tuple>

#include "lmdb/txn.hpp"

namespace coppice::lmdb {

TxnSlots::~TxnSlots() {
  for (std::size_t slot = 0; slot < used_; ++slot) {
    if (Txn* const txn = slots_[slot]) txn->leave_environment();
  }
  delete more_.load();
}

Txn& TxnSlots::claim(Environment& env, std::size_t& hint) {
  if (Txn* const txn = try_claim(env, hint)) return *txn;
  if (more_ == nullptr) {
    auto more = std::make_unique<TxnSlots>(2 * slots_.size());
    TxnSlots* none = nullptr;
    if (more_.compare_exchange_strong(none, more.get())) std::ignore = more.release();
  }
  return more_.load()->claim(env, hint);
}

Txn* TxnSlots::try_claim(Environment& env, std::size_t& hint) {
  for (;;) {
    std::size_t used = used_;
    std::size_t slot = hint;
    for (std::size_t tried = 0; tried < used; ++tried, ++slot) {
      if (slot >= used) slot = 0;
      Txn* const txn = slots_[slot];
      if (txn == nullptr || !txn->try_claim()) continue;
      hint = slot;
      return txn;
    }
    if (used == slots_.size()) return nullptr;
    auto txn = std::make_unique<Txn>(env);
    if (!used_.compare_exchange_strong(used, used + 1)) continue;
    hint = used;
    return slots_[used] = txn.release();
  }
}

}  // namespace coppice::lmdb
