#include "lock/writer_lock.hpp"

#include <cassert>

#include "os/process.hpp"

namespace coppice {
namespace {

/// Nobody wakes the waiters when a process dies. So a waiter wakes this often, to see if the holder
/// is still alive, and passes over those ahead of it who have left the lock free for this long.
constexpr std::chrono::milliseconds kNap{25};

}  // namespace

bool WriterLock::acquire(Clock::time_point deadline) {
  // With nobody ahead of us and the lock free, this takes no system call.
  std::uint64_t ticket = queue_.next_ticket.fetch_add(1);
  if (queue_.serving.load() == ticket && try_take_turn(ticket)) return true;

  std::uint64_t watched = queue_.serving.load();
  Clock::time_point idle_since = Clock::time_point::max();
  for (;;) {
    // Say that we may sleep before we look at the lock. A release after the look then changes this
    // word, and the sleep below returns at once.
    const std::uint32_t wakeups = queue_.wakeups.fetch_or(1) | 1U;
    const bool is_free = !holder();
    const std::uint64_t serving = queue_.serving.load();
    if (serving > ticket) {
      // We were passed over. Queue again, never behind a turn that is gone.
      std::uint64_t next = queue_.next_ticket.load();
      if (next < serving) queue_.next_ticket.compare_exchange_strong(next, serving);
      ticket = queue_.next_ticket.fetch_add(1);
      continue;
    }
    // A lock that stays free while the queue does not move means that a waiter ahead of us has died
    // or been stopped. At the deadline, taking a free lock out of turn beats failing.
    const Clock::time_point now = Clock::now();
    if (!is_free || serving != watched) idle_since = Clock::time_point::max();
    if (is_free) idle_since = std::min(idle_since, now);
    watched = serving;
    const bool may_take =
        serving == ticket || now >= deadline || (is_free && now - idle_since >= kNap);
    if (may_take && try_take_turn(ticket)) return true;
    if (now >= deadline) {
      // Hand the ticket back if it is the last, so that the next comer need not wait to pass us.
      std::uint64_t next = ticket + 1;
      queue_.next_ticket.compare_exchange_strong(next, ticket);
      return false;
    }
    os::wait_on(queue_.wakeups, wakeups, std::min<Clock::duration>(kNap, deadline - now));
  }
}

bool WriterLock::try_acquire() { return !holder() && try_take(); }

bool WriterLock::try_take() {
  std::uint64_t free = 0;
  return queue_.holder.compare_exchange_strong(free,
                                               (file_.owner().value << 32U) | file_.process());
}

bool WriterLock::try_take_turn(std::uint64_t ticket) {
  if (!try_take()) return false;
  if (queue_.serving.load() <= ticket) queue_.serving.store(ticket + 1);
  return true;
}

void WriterLock::release() noexcept {
  assert(file_.holds_writer_lock());
  queue_.holder.store(0);
  std::uint32_t wakeups = queue_.wakeups.load();
  if (wakeups % 2 == 1) {
    queue_.wakeups.compare_exchange_strong(wakeups, wakeups + 1);
    os::wake_all(queue_.wakeups);
  }
}

std::optional<std::uint32_t> WriterLock::holder() {
  if (const std::uint64_t held = queue_.holder.load(); held != 0) {
    file_.clear_if_dead({held >> 32U});
  }
  const std::uint64_t held = queue_.holder.load();
  return held == 0 ? std::nullopt : std::optional(static_cast<std::uint32_t>(held));
}

}  // namespace coppice
