#include "lmdb/client_order.hpp"

#include <atomic>

namespace coppice::lmdb {

const ClientOrder* ClientOrder::of(MDB_cmp_func* function) {
  static std::atomic<const ClientOrder*> newest{nullptr};
  if (function == nullptr) return nullptr;
  for (const ClientOrder* order = newest; order != nullptr; order = order->next_) {
    if (order->function == function) return order;
  }
  auto* const added = new ClientOrder(function);
  added->next_ = newest;
  while (!newest.compare_exchange_weak(added->next_, added)) {
  }
  return added;
}

}  // namespace coppice::lmdb
