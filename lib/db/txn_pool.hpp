// The process's transaction states, which are reused and never freed.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <unordered_map>

#include "coppice/handles.hpp"

namespace coppice::detail {

struct Store;

/// The part of a `TxnState` that belongs to the pool.
struct PoolEntry {
  std::atomic<std::uint8_t> status{0};
  std::atomic<const Store*> store{nullptr};  ///< The one that the state keeps alive.
  std::atomic<bool> is_running{false};       ///< A transaction, rather than just letting go.
  TxnState* next = nullptr;
};

/// The states that one store has ever had, so that it need not look among those of the others.
class StatesOfStore {
 public:
  /// Thread-safe, as is `for_each`, which takes no lock.
  void add(TxnState& state);

  template <class Visit>
  void for_each(Visit&& visit) const {
    for (const Link* link = first_.load(); link != nullptr; link = link->next) visit(*link->state);
  }

 private:
  struct Link {
    TxnState* state;
    const Link* next;
  };

  std::mutex mutex_;
  std::unordered_map<const TxnState*, Link> links_;
  std::atomic<const Link*> first_{nullptr};
};

/// A handle can then always be checked, however stale it is. And an idle state keeps its store, its
/// mapping and its open tables, so that the next snapshot on the same thread allocates nothing and
/// writes to no memory that another thread uses.
class TxnPool {
 public:
  [[nodiscard]] static TxnState& claim();
  /// This thread's last state, if that is idle.
  [[nodiscard]] static TxnState* try_claim_last();
  static void release(TxnState& state) noexcept;

  /// Makes each state let go of `store` and its mappings: now if idle, or else when released.
  static void evict(const Store& store) noexcept;

  /// Calls `evict`, and waits until only running transactions keep `store` alive.
  static void evict_and_wait(const Store& store) noexcept;

  /// From now on, a `fork` ends every transaction in the child.
  static void watch_forks();
  /// How many of those lie between the first process and this one.
  [[nodiscard]] static std::uint64_t forks() { return forks_.load(std::memory_order_relaxed); }

 private:
  static void abandon_all();

  static inline std::atomic<std::uint64_t> forks_{0};
};

}  // namespace coppice::detail
