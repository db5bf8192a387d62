#include "db/txn_pool.hpp"

#include <thread>

#include "db/txn_state.hpp"
#include "os/process.hpp"
#include "os/toolchain.hpp"

namespace coppice::detail {
namespace {

constexpr std::uint8_t kBusy = 1;
constexpr std::uint8_t kEvicted = 2;

std::atomic<TxnState*> first_state{nullptr};
std::atomic<std::size_t> state_count{0};
std::atomic<std::size_t> added_since_search{0};  ///< Since the last that found every state busy.
std::atomic<TxnState*> rover{nullptr};           ///< Where the last search for an idle state ended.
COPPICE_FAST_TLS thread_local TxnState* last_used = nullptr;

bool try_claim(TxnState& state) {
  std::uint8_t idle = 0;
  std::atomic<std::uint8_t>& status = state.pool_entry().status;
  return status.load(std::memory_order_relaxed) == idle &&
         status.compare_exchange_strong(idle, kBusy, std::memory_order_acquire);
}

/// Only a few states are tried, so that many open transactions cost O(1) each. All are tried each
/// time that the pool has grown by a quarter, so that it cannot grow far past what is in use.
TxnState* claim_another() {
  constexpr std::size_t kGlance = 32;
  const std::size_t size = state_count;
  const bool is_thorough = added_since_search > size / 4;
  TxnState* state = rover.load(std::memory_order_acquire);
  for (std::size_t tried = 0; tried < (is_thorough ? size + 1 : kGlance); ++tried) {
    state = state != nullptr ? state->pool_entry().next : first_state.load();
    if (state != nullptr && try_claim(*state)) {
      rover.store(state, std::memory_order_release);
      return state;
    }
  }
  rover.store(state, std::memory_order_release);
  added_since_search = is_thorough ? 0 : added_since_search + 1;
  ++state_count;
  state = new TxnState;
  PoolEntry& entry = state->pool_entry();
  entry.status = kBusy;
  entry.next = first_state.load();
  while (!first_state.compare_exchange_weak(entry.next, state)) {
  }
  return state;
}

}  // namespace

void StatesOfStore::add(TxnState& state) {
  const std::lock_guard guard(mutex_);
  const auto [entry, is_new] = links_.try_emplace(&state, Link{&state, first_.load()});
  if (is_new) first_ = &entry->second;
}

TxnState& TxnPool::claim() {
  if (last_used == nullptr || !try_claim(*last_used)) [[unlikely]] {
    last_used = claim_another();
  }
  return *last_used;
}

TxnState* TxnPool::try_claim_last() {
  return last_used != nullptr && try_claim(*last_used) ? last_used : nullptr;
}

void TxnPool::release(TxnState& state) noexcept {
  std::uint8_t busy = kBusy;
  std::atomic<std::uint8_t>& status = state.pool_entry().status;
  if (status.compare_exchange_strong(busy, 0, std::memory_order_release)) return;
  state.unbind();
  status.store(0, std::memory_order_release);
}

void TxnPool::evict(const Store& store) noexcept {
  store.states.for_each([&](TxnState& state) {
    PoolEntry& entry = state.pool_entry();
    if (entry.store.load(std::memory_order_relaxed) != &store) return;
    if ((entry.status.fetch_or(kBusy | kEvicted) & kBusy) == 0) release(state);
  });
}

void TxnPool::evict_and_wait(const Store& store) noexcept {
  evict(store);
  store.states.for_each([&](TxnState& state) {
    const PoolEntry& entry = state.pool_entry();
    while (entry.store == &store && !entry.is_running) std::this_thread::yield();
  });
}

void TxnPool::watch_forks() {
  [[maybe_unused]] static const bool watching = (os::on_fork({}, {}, abandon_all), true);
}

/// The states stay busy for good, and so keep the parent's stores from ever being closed here.
void TxnPool::abandon_all() {
  ++forks_;
  for (TxnState* state = first_state.load(); state != nullptr; state = state->pool_entry().next) {
    PoolEntry& entry = state->pool_entry();
    if (entry.status == 0 && entry.store == nullptr) continue;
    entry.status = kBusy;
    state->invalidate_handles();
  }
}

}  // namespace coppice::detail
