#include "db/batch.hpp"

#include <thread>
#include <utility>

#include "db/internals.hpp"
#include "os/liveness.hpp"
#include "os/process.hpp"

namespace coppice::detail {
namespace {

constexpr std::uint32_t kWaiting = 0;
constexpr std::uint32_t kDone = 1;
constexpr std::uint32_t kLead = 2;

/// Bounds how long the first call waits for its commit while others keep coming.
constexpr std::size_t kLargestBatch = 4096;

}  // namespace

void BatchQueue::run(Database& db, const std::function<void(WriteTxn&)>& body) {
  Member& member = Internals::store(db)->pager.sharing().for_writing();
  member.refuse_own_holder();
  auto deadline = member.write_deadline();
  Call call{body};
  {
    const std::lock_guard guard(mutex_);
    *std::exchange(end_, &call.next) = &call;
    if (!std::exchange(has_leader_, true)) call.signal = kLead;
  }
  // The counter is read before the signal, so a wakeup between the two ends the sleep at once.
  for (std::uint32_t wakeups = wakeups_; call.signal == kWaiting; wakeups = wakeups_) {
    const auto left = deadline - WriterLock::Clock::now();
    if (left.count() > 0) {
      os::wait_on(wakeups_, wakeups,
                  std::min<std::chrono::nanoseconds>(left, std::chrono::hours(1)));
    } else if (try_withdraw(call)) {
      member.fail_timed_out();
    } else if (call.signal == kWaiting) {
      deadline = WriterLock::Clock::time_point::max();  // Its turn has come.
    }
  }
  if (call.signal == kLead) {
    lead(db, deadline);
  } else {
    --waking_;
  }
  if (call.failure) std::rethrow_exception(call.failure);
}

bool BatchQueue::try_withdraw(Call& call) {
  const std::lock_guard guard(mutex_);
  Call** link = &first_;
  while (*link != nullptr && *link != &call) link = &(*link)->next;
  if (*link == nullptr || call.signal != kWaiting) return false;
  *link = call.next;
  if (call.next == nullptr) end_ = link;
  return true;
}

BatchQueue::Call* BatchQueue::take_next() {
  const std::lock_guard guard(mutex_);
  Call* const call = first_;
  if (call != nullptr) first_ = call->next;
  if (first_ == nullptr) end_ = &first_;
  return call;
}

/// Callers that the last batch released may be about to call again, and lack only a processor.
BatchQueue::Call* BatchQueue::take_next_or_woken(bool expects_more) {
  constexpr int kMostYields = 100;
  constexpr int kYieldsOnceAwake = 3;
  Call* call = take_next();
  int patience = expects_more ? kYieldsOnceAwake : 0;
  for (int yields = 0; call == nullptr && yields < kMostYields; ++yields) {
    if (waking_ == 0 && patience-- == 0) break;
    std::this_thread::yield();
    call = take_next();
  }
  return call;
}

void BatchQueue::lead(Database& db, WriterLock::Clock::time_point deadline) {
  Call* const own = take_next();  // The lead always goes to the first call in the queue.
  own->next = nullptr;
  Call* taken = own;  // In the reverse of the order that they ran in.
  try {
    WriteTxn txn = Internals::begin_write(db, deadline);
    Internals::store(db)->page_txn().bind_to_this_thread();
    Internals::state(txn).mark_batched();
    for (std::size_t count = 1;; ++count) {
      // A savepoint lets one call fail without undoing the others.
      Savepoint savepoint = txn.savepoint();
      try {
        taken->body(txn);
      } catch (...) {
        taken->failure = std::current_exception();
        savepoint.abort();
      }
      if (!taken->failure) savepoint.commit();
      // If the transaction has failed, the calls that have not run are left to the next leader.
      static_cast<void>(Internals::state(txn));
      // A batch that is smaller than the last one suggests that more callers are on their way.
      Call* const next = count < kLargestBatch ? take_next_or_woken(count < last_size_) : nullptr;
      if (next == nullptr) {
        last_size_ = count;
        break;
      }
      next->next = std::exchange(taken, next);
    }
    Internals::state(txn).commit();
  } catch (...) {
    // Nothing was committed, so each call that ran must hear of it.
    for (Call* call = taken; call != nullptr; call = call->next) {
      if (!call->failure) call->failure = std::current_exception();
    }
  }

  // A call may leave its caller's stack as soon as it is signalled, so its link is read first.
  const bool has_followers = taken != own;
  while (taken != own) {
    ++waking_;
    std::exchange(taken, taken->next)->signal = kDone;
  }
  if (!pass_the_lead() && !has_followers) return;
  ++waking_;  // Those that this wakes may well take its processor.
  ++wakeups_;
  os::wake_all(wakeups_);
  --waking_;
}

bool BatchQueue::pass_the_lead() {
  const std::lock_guard guard(mutex_);
  has_leader_ = first_ != nullptr;
  if (has_leader_) first_->signal = kLead;
  return has_leader_;
}

}  // namespace coppice::detail
