// An environment's database handles.
#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "coppice/options.hpp"
#include "lmdb/abi.hpp"

namespace coppice::lmdb {

class Txn;

/// The unnamed database. Zero is LMDB's free list, which has no counterpart here.
constexpr MDB_dbi kMainDbi = 1;

/// A client's comparison function, in the form that trees call.
class ClientOrder {
 public:
  ClientOrder() = default;
  ClientOrder(const ClientOrder&) = delete;
  ClientOrder& operator=(const ClientOrder&) = delete;

  /// Returns whether that is a change.
  bool set(MDB_cmp_func* function) {
    return function_ != function && function_.exchange(function) != function;
  }
  [[nodiscard]] bool is_set() const { return function_ != nullptr; }
  /// Null unless a function is set.
  [[nodiscard]] const Comparator* comparator() const { return is_set() ? &comparator_ : nullptr; }

 private:
  std::atomic<MDB_cmp_func*> function_{nullptr};
  Comparator comparator_ = [this](std::string_view a, std::string_view b) {
    const MDB_val left = val_of(a);
    const MDB_val right = val_of(b);
    return function_.load(std::memory_order_relaxed)(&left, &right);
  };
};

/// What an `MDB_dbi` stands for.
struct Handle {
  /// Grows with each change to the rest, so that a transaction can keep what it made of them.
  std::atomic<std::uint64_t> version{1};
  std::atomic<bool> is_open{false};
  /// The outermost transaction that opened it, while no other may use it.
  std::atomic<const Txn*> owner{nullptr};
  std::string name;
  ClientOrder keys;
  ClientOrder values;
};

/// Thread-safe. A `Handle` never moves, and is reused once it has been closed.
class Handles {
 public:
  explicit Handles(std::size_t max_named);

  /// Refuses a handle that is not open.
  [[nodiscard]] Handle& at(MDB_dbi dbi) const;
  [[nodiscard]] std::optional<MDB_dbi> find(std::string_view name) const;
  [[nodiscard]] bool is_full() const;

  /// Gives `name` the lowest free handle, as `owner`'s own. If it has one already that is
  /// another's, that becomes everyone's.
  [[nodiscard]] MDB_dbi open(std::string_view name, const Txn& owner);
  /// Each acts only on a handle that is still `owner`'s own.
  void share(MDB_dbi dbi, const Txn& owner) noexcept;
  void close_own(MDB_dbi dbi, const Txn& owner) noexcept;
  /// Does nothing for the unnamed database, or for a handle that is not open.
  void close(MDB_dbi dbi) noexcept;

 private:
  static constexpr MDB_dbi kFirstNamed = kMainDbi + 1;

  mutable std::mutex mutex_;
  std::vector<std::atomic<Handle*>> by_dbi_;  ///< Read without the mutex.
  std::deque<Handle> made_;
  std::map<std::string, MDB_dbi, std::less<>> by_name_;
};

}  // namespace coppice::lmdb
