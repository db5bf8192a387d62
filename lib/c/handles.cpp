#include "c/handles.hpp"

#include <mutex>

#include "os/failure.hpp"
#include "os/process.hpp"
#include "os/toolchain.hpp"

namespace coppice::c {

std::array<std::atomic<Slot*>, kOneUse / kSlotsInBlock> blocks;

namespace {

constexpr auto kKinds = static_cast<std::size_t>(Kind::count);
constexpr std::array<const char*, kKinds> kNames{
    "coppice_options",   "coppice_table_options", "coppice_db",     "coppice_txn",
    "coppice_savepoint", "coppice_table",         "coppice_cursor", "coppice_value",
    "coppice_diff",      "coppice_watcher"};

/// For each kind, the slot that this thread last took. It is most often free again by now.
COPPICE_FAST_TLS thread_local std::array<Slot*, kKinds> last_taken{};

/// The search for a free slot goes round and round them all.
std::mutex search_mutex;
std::size_t slot_count = 0;
std::size_t next_index = 0;
std::size_t found_in_round = 0;

bool try_take(Slot& slot, Kind kind) {
  Token next = slot.token.load(std::memory_order_relaxed);
  return next <= kUseAndIndex &&
         slot.token.compare_exchange_strong(next, next | mark_of(kind), std::memory_order_acquire);
}

void add_block() {
  auto* const block = new Slot[kSlotsInBlock];
  for (std::size_t i = 0; i < kSlotsInBlock; ++i) block[i].token = slot_count + i;
  blocks[slot_count / kSlotsInBlock].store(block, std::memory_order_release);
  slot_count += kSlotsInBlock;
}

/// A round goes on into new blocks until it has found a quarter of the slots free. So a search
/// takes O(1) on average, and there are never many more slots than handles.
[[gnu::noinline]] Slot& search_for_slot(Kind kind) {
  [[maybe_unused]] static const bool watching =
      (os::on_fork([] { search_mutex.lock(); }, [] { search_mutex.unlock(); },
                   [] { search_mutex.unlock(); }),
       true);
  const std::lock_guard guard(search_mutex);
  for (;;) {
    if (next_index == slot_count) {
      if (4 * found_in_round <= slot_count && slot_count < kOneUse) {
        add_block();
      } else {
        next_index = 0;
        if (std::exchange(found_in_round, 0) == 0) {
          fail_system(ENOMEM, "coppice", "have over 16,777,216 handles open");
        }
      }
    }
    Slot& slot = blocks[next_index / kSlotsInBlock].load()[next_index % kSlotsInBlock];
    ++next_index;
    if (try_take(slot, kind)) {
      ++found_in_round;
      return slot;
    }
  }
}

}  // namespace

Slot& claim_slot(Kind kind) {
  Slot*& slot = last_taken[static_cast<std::size_t>(kind)];
  if (slot == nullptr || !try_take(*slot, kind)) slot = &search_for_slot(kind);
  return *slot;
}

/// After its last use, the count carries into the bits of the kind, and the slot is never free
/// again.
void free_slot(Slot& slot) noexcept {
  const Token token = slot.token.load(std::memory_order_relaxed);
  slot.token.store((token & kUseAndIndex) + kOneUse, std::memory_order_release);
}

void fail_handle(Token token, Kind kind) {
  const std::string name = kNames[static_cast<std::size_t>(kind)];
  if (token == 0) refuse("the " + name + " is null");
  if ((token & ~kUseAndIndex) != mark_of(kind)) refuse("the handle is not a " + name);
  const bool is_of_txn = kind == Kind::table || kind == Kind::savepoint;
  fail(Errc::stale_handle, "coppice",
       "this " + name + (is_of_txn ? ", or its transaction," : "") + " has ended");
}

}  // namespace coppice::c
