// Thread ids and waiting, with no help from the kernel.

#include <pthread.h>

#include <algorithm>
#include <array>
#include <atomic>

#include "os/liveness.hpp"
#include "os/process.hpp"

namespace coppice::os {
namespace {

// An id below `kUnwatched` is that of a process, and so of its main thread. An id from `kWatched`
// on has a seat while its thread lives. Those between are for threads that found no seat.
constexpr std::uint32_t kUnwatched = 1U << 30U;
constexpr std::uint32_t kWatched = 1U << 31U;

std::array<std::atomic<std::uint32_t>, 16384> seats;
std::atomic<std::uint32_t> next_number;
thread_local std::uint32_t own_id = 0;

/// POSIX cannot tell which thread is the main one, so the one that loads this code counts as that.
pthread_t main_thread = ::pthread_self();

std::atomic<std::uint32_t>& seat_of(std::uint32_t id) { return seats[id % seats.size()]; }

/// Frees the seat of its thread when that ends.
struct Departure {
  Departure() = default;
  Departure(const Departure&) = delete;
  Departure& operator=(const Departure&) = delete;
  ~Departure() {
    std::uint32_t id = own_id;
    seat_of(id).compare_exchange_strong(id, 0);
  }
};

std::uint32_t new_thread_id() {
  if (::pthread_equal(::pthread_self(), main_thread) != 0) return process_id();
  for (std::size_t tries = 0; tries < seats.size(); ++tries) {
    const std::uint32_t id = kWatched | next_number++;
    if (std::uint32_t free = 0; seat_of(id).compare_exchange_strong(free, id)) {
      static thread_local const Departure departure;
      return id;
    }
  }
  return kUnwatched | (next_number++ % kUnwatched);
}

/// The child of a fork has one thread, which is its main one.
void forget_threads() {
  main_thread = ::pthread_self();
  own_id = 0;
  for (std::atomic<std::uint32_t>& seat : seats) {
    if (seat != 0) seat = 0;
  }
}

[[maybe_unused]] const bool watches_forks = try_on_fork({}, {}, forget_threads);

}  // namespace

std::uint32_t thread_id() noexcept {
  if (own_id == 0) own_id = new_thread_id();
  return own_id;
}

bool has_thread_ended(std::uint32_t thread) noexcept {
  if (thread >= kWatched) return seat_of(thread) != thread;
  return thread < kUnwatched && thread != process_id();
}

/// Each pause is a fraction of the wait so far, so a short wait ends promptly and a long one is
/// cheap.
void wait_on(std::atomic<std::uint32_t>& word, std::uint32_t expected,
             std::chrono::nanoseconds timeout) noexcept {
  using namespace std::chrono_literals;
  const auto start = std::chrono::steady_clock::now();
  while (word.load() == expected) {
    const std::chrono::nanoseconds waited = std::chrono::steady_clock::now() - start;
    if (waited >= timeout) return;
    sleep_for(
        std::min(timeout - waited, std::clamp<std::chrono::nanoseconds>(waited / 8, 20us, 5ms)));
  }
}

void wake_all(std::atomic<std::uint32_t>& /*word*/) noexcept {}

}  // namespace coppice::os
