#include "lmdb/client_order.hpp"

#include <array>
#include <atomic>

namespace coppice::lmdb {
namespace {

/// Trees put what they have stored first, and LMDB what the caller is looking for.
template <CallArguments::Role kRole>
int compare_as_lmdb(MDB_cmp_func* function, std::string_view stored, std::string_view sought) {
  const MDB_val second = val_of(stored);
  int side = 0;
  if (const MDB_val* const callers = CallArguments::find(kRole, sought)) [[likely]] {
    side = function(callers, &second);
  } else {
    // A function that looks for context after its first argument finds it empty.
    const std::array<MDB_val, 4> first{val_of(sought)};
    side = function(first.data(), &second);
  }
  return static_cast<int>(side < 0) - static_cast<int>(side > 0);
}

}  // namespace

ClientOrder::ClientOrder(MDB_cmp_func* wrapped)
    : function(wrapped),
      of_keys([wrapped](std::string_view stored, std::string_view sought) {
        return compare_as_lmdb<CallArguments::Role::key>(wrapped, stored, sought);
      }),
      of_values([wrapped](std::string_view stored, std::string_view sought) {
        return compare_as_lmdb<CallArguments::Role::value>(wrapped, stored, sought);
      }) {}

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

const MDB_val* CallArguments::find(Role role, std::string_view bytes) {
  if (current_ == nullptr) return nullptr;
  const Argument& argument = role == Role::key ? current_->key_ : current_->value_;
  const bool is_it = argument.bytes.data() == bytes.data() && argument.bytes.size() == bytes.size();
  return is_it ? argument.val : nullptr;
}

}  // namespace coppice::lmdb
