// The tables that a transaction has found behind its handles.
#pragma once

#include <array>
#include <atomic>
#include <forward_list>
#include <vector>

#include "lmdb/handles.hpp"
#include "lmdb/raw.hpp"

namespace coppice::lmdb {

/// A transaction goes on using a table whose handle is closed under it, as in LMDB.
///
/// Threads may share a read transaction, so `find` may run beside one call of any other function.
class Bindings {
 public:
  struct Binding {
    std::atomic<raw::Table> table;
    const Handle* handle = nullptr;
    std::atomic<std::uint64_t> version{0};  ///< The handle's, as are the closings.
    std::uint64_t closings = 0;

    [[nodiscard]] bool was_closed() const { return closings != handle->closings; }
  };

  /// Null unless the table is bound, with the orders that its handle has now.
  [[nodiscard]] raw::Table find(MDB_dbi dbi) const {
    const Binding* const bound = place_of(dbi);
    if (bound == nullptr) return {};
    const raw::Table table = bound->table.load(std::memory_order_acquire);
    const bool is_current =
        table && bound->version.load(std::memory_order_relaxed) == bound->handle->version;
    return is_current ? table : raw::Table();
  }

  /// Null unless the table is bound.
  [[nodiscard]] Binding* at(MDB_dbi dbi) {
    Binding* const bound = place_of(dbi);
    return bound != nullptr && bound->table.load() ? bound : nullptr;
  }

  /// `version` is the handle's from before its orders were lent to `table`.
  void bind(MDB_dbi dbi, const Handle& handle, std::uint64_t version, raw::Table table);
  void unbind(MDB_dbi dbi) noexcept;
  void clear() noexcept;

  /// Whether a table has been changed whose handle has been closed since.
  [[nodiscard]] bool has_changed_and_closed() const;

 private:
  /// Bindings are made a block at a time, so that one high handle does not cost all below it.
  static constexpr std::size_t kInBlock = 16;
  using Block = std::array<Binding, kInBlock>;
  using Index = std::vector<std::atomic<Block*>>;

  /// Null if its block has not been made.
  [[nodiscard]] Binding* place_of(MDB_dbi dbi) const {
    if (dbi / kInBlock >= count_.load(std::memory_order_acquire)) return nullptr;
    Block* const block =
        all_.load(std::memory_order_acquire)[dbi / kInBlock].load(std::memory_order_acquire);
    return block == nullptr ? nullptr : &(*block)[dbi % kInBlock];
  }
  [[nodiscard]] Binding& make_place_of(MDB_dbi dbi);

  std::forward_list<Block> blocks_;
  /// An index that is outgrown is kept, as `find` may still be reading it.
  std::vector<Index> indexes_;
  std::atomic<std::atomic<Block*>*> all_{nullptr};
  std::atomic<std::size_t> count_{0};
  std::vector<MDB_dbi> bound_;
};

}  // namespace coppice::lmdb
