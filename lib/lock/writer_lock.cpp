#include "lock/writer_lock.hpp"

#include <cassert>

#include "os/liveness.hpp"
#include "os/on_exit.hpp"
#include "os/process.hpp"

namespace coppice {
namespace {

using namespace std::chrono_literals;

/// How long the first waiter lets running processes go ahead of it.
constexpr std::chrono::microseconds kTurn = 5ms;
/// How long the first waiter sleeps after a running process has taken the lock ahead of it.
constexpr std::chrono::microseconds kBackOff = 300us;
/// With this many commits in one such sleep, the lock is as good as never free.
constexpr std::uint64_t kCommitsOfBusyWriter = 10;

}  // namespace

bool WriterLock::wait(Clock::time_point deadline) {
  while (Clock::now() < deadline) {
    const std::uint64_t ticket = queue_.next_ticket.fetch_add(1);
    OnExit give_up([&] {
      if (leave_queue(ticket)) wake_first();
    });
    Outcome outcome = wait_to_be_first(ticket, deadline);
    if (outcome == Outcome::reached) outcome = wait_as_first(ticket, deadline);
    give_up.cancel();
    if (outcome == Outcome::passed_over) continue;
    const bool has_successor = leave_queue(ticket);
    if (outcome == Outcome::reached) {
      // The next waiter can do nothing until we release the lock, so it may sleep until then.
      if (has_successor) queue_.wake_on_release = true;
      return true;
    }
    if (has_successor) wake_first();
  }
  // At the deadline, taking a free lock out of turn is better than failing.
  return try_acquire();
}

WriterLock::Outcome WriterLock::wait_to_be_first(std::uint64_t ticket, Clock::time_point deadline) {
  std::uint64_t watched = ticket;
  Clock::time_point stalled_since;
  for (;;) {
    // The seat is read before the queue. A wakeup in between then ends the sleep at once.
    const std::uint32_t seen = seat_of(ticket).load();
    std::uint64_t first = queue_.first_ticket.load();
    if (first >= ticket) return first == ticket ? Outcome::reached : Outcome::passed_over;
    const Clock::time_point now = Clock::now();
    if (now >= deadline) return Outcome::timed_out;

    // A live first waiter soon reserves the lock, and then takes it as soon as it is free. So the
    // queue may only stand still while the lock is held, and that waiter is due at its release.
    const bool may_stand_still =
        (queue_.is_reserved || queue_.wake_on_release) && queue_.holder.load() != 0;
    if (first != watched || may_stand_still) stalled_since = now;
    watched = first;
    if (now - stalled_since >= kNap) {
      // Any live waiters that this passes over will queue again.
      if (queue_.first_ticket.compare_exchange_strong(first, ticket)) return Outcome::reached;
      continue;
    }
    sleep_on(ticket, seen, kNap, deadline - now);
    // If the first waiter has died with the holder, nobody else would notice the holder's death.
    if (may_stand_still && queue_.first_ticket.load() == first) static_cast<void>(holder());
  }
}

WriterLock::Outcome WriterLock::wait_as_first(std::uint64_t ticket, Clock::time_point deadline) {
  const Clock::time_point first_since = Clock::now();
  for (bool was_beaten = false, is_busy = false;;) {
    const std::uint32_t seen = seat_of(ticket).load();
    if (queue_.first_ticket.load() != ticket) return Outcome::passed_over;
    const Clock::time_point now = Clock::now();
    const bool reserves = now - first_since >= kTurn;
    if (reserves) queue_.is_reserved = true;

    // Being woken at each release would cost the holder a system call for each commit. So once
    // another has taken the lock from under us, we leave it alone for a moment. A busy writer keeps
    // it for its whole turn, as to slip in between two of its commits would gain nothing.
    const bool backs_off = (was_beaten || is_busy) && !reserves;
    // We ask before we look. A release after the look then sees the request.
    if (!backs_off) queue_.wake_on_release = true;
    const bool tries = !(backs_off && is_busy);
    if (tries && (now - first_since >= kNap ? try_acquire() : try_take())) return Outcome::reached;
    if (now >= deadline) return Outcome::timed_out;

    std::chrono::microseconds time = kTurn;
    if (backs_off) time = kBackOff;
    if (reserves) time = kNap;
    const std::atomic<std::uint64_t>& commits = file_.header().sequence;
    const std::uint64_t commits_before = commits.load();
    sleep_on(ticket, seen, time, deadline - now);
    was_beaten = !backs_off && !queue_.wake_on_release;
    is_busy = backs_off && commits.load() - commits_before >= kCommitsOfBusyWriter;
  }
}

/// Makes the next waiter the first, if we were. Returns whether there is one that has to be woken.
bool WriterLock::leave_queue(std::uint64_t ticket) {
  const auto abandoned = [&](std::uint64_t other) -> std::atomic<std::uint64_t>& {
    return queue_.abandoned[other % WriterQueue::kSeats];
  };
  // The mark comes before the look, so either we see that our turn has come, or the waiter ahead of
  // us sees the mark and steps over it.
  abandoned(ticket) = ticket + 1;
  if (queue_.first_ticket.load() != ticket) return false;
  queue_.is_reserved = false;
  queue_.wake_on_release = false;
  for (; abandoned(ticket) == ticket + 1; ++ticket) {
    std::uint64_t first = ticket;
    if (!queue_.first_ticket.compare_exchange_strong(first, ticket + 1)) return false;
  }
  return ticket < queue_.next_ticket.load();
}

bool WriterLock::try_acquire() { return !holder() && try_take(); }

bool WriterLock::try_take() {
  std::uint64_t free = 0;
  return queue_.holder.compare_exchange_strong(free,
                                               (file_.owner().value << 32U) | file_.process());
}

void WriterLock::sleep_on(std::uint64_t ticket, std::uint32_t seen, std::chrono::microseconds time,
                          Clock::duration left) const {
  if (while_waiting_) while_waiting_();
  os::wait_on(seat_of(ticket), seen, std::min<Clock::duration>(time, left));
}

void WriterLock::bind_to_this_thread() noexcept {
  assert(file_.holds_writer_lock());
  queue_.bound_thread.store((file_.owner().value << 32U) | os::thread_id(),
                            std::memory_order_relaxed);
}

bool WriterLock::is_bound_to_this_thread() const {
  const std::uint64_t bound = queue_.bound_thread.load(std::memory_order_relaxed);
  const OwnerId owner{bound >> 32U};
  // Thread ids repeat in other PID namespaces, and a holder that died has left its word behind.
  return bound != 0 && static_cast<std::uint32_t>(bound) == os::thread_id() &&
         queue_.holder.load() >> 32U == owner.value && file_.is_in_this_process(owner);
}

void WriterLock::stand_aside() noexcept {
  if (queue_.first_ticket.load() != queue_.next_ticket.load()) queue_.wake_on_release = true;
}

void WriterLock::release() noexcept {
  assert(file_.holds_writer_lock());
  queue_.bound_thread.store(0, std::memory_order_relaxed);
  queue_.holder.store(0);
  if (queue_.wake_on_release.load() && queue_.wake_on_release.exchange(false)) wake_first();
}

void WriterLock::wake_first() const noexcept {
  std::atomic<std::uint32_t>& seat = seat_of(queue_.first_ticket.load());
  ++seat;
  os::wake_all(seat);
}

std::optional<std::uint32_t> WriterLock::holder() {
  if (const std::uint64_t held = queue_.holder.load(); held != 0) {
    file_.clear_if_dead({held >> 32U});
  }
  const std::uint64_t held = queue_.holder.load();
  return held == 0 ? std::nullopt : std::optional(static_cast<std::uint32_t>(held));
}

}  // namespace coppice
