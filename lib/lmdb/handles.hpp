// An environment's database handles.
#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "lmdb/client_order.hpp"

namespace coppice::lmdb {

class SortedCopy;
class Txn;

/// LMDB's free list, which a reader may walk.
constexpr MDB_dbi kFreeListDbi = 0;
/// The unnamed database.
constexpr MDB_dbi kMainDbi = 1;

/// What an `MDB_dbi` stands for.
struct Handle {
  /// Grows when an order is set, so that a transaction can keep what it made of them.
  std::atomic<std::uint64_t> version{1};
  std::atomic<std::uint64_t> closings{0};
  std::atomic<bool> is_open{false};
  /// The outermost transaction that opened it, while no other may use it.
  std::atomic<const Txn*> owner{nullptr};
  std::string name;
  std::atomic<const ClientOrder*> keys{nullptr};
  std::atomic<const ClientOrder*> values{nullptr};
  /// The checksum of a root whose records were found to be in their flags' order.
  mutable std::atomic<std::uint64_t> root_in_order{0};
  /// The last copy that a reader made of the table, which serves later readers too.
  mutable std::shared_ptr<const SortedCopy> sorted_copy;
  mutable std::mutex sorting;  ///< Guards `sorted_copy`.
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
  /// A heap with the lowest in front. It has room for all that are made, as closing cannot fail.
  std::vector<MDB_dbi> closed_;
  std::map<std::string, MDB_dbi, std::less<>> by_name_;
};

}  // namespace coppice::lmdb
