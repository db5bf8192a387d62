// Letting calls from many threads share one commit.
#pragma once

#include <atomic>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>

#include "coppice/database.hpp"
#include "lock/writer_lock.hpp"

namespace coppice::detail {

/// The first caller leads: it runs every waiting call under a savepoint of its own, and commits.
/// Calls that come meanwhile wait, and the first of them leads next. So a batch is as large as the
/// last commit was slow, and nobody waits on a timer.
class BatchQueue {
 public:
  void run(Database& db, const std::function<void(WriteTxn&)>& body);

 private:
  /// Lives on its caller's stack.
  struct Call {
    const std::function<void(WriteTxn&)>& body;
    std::exception_ptr failure;
    Call* next = nullptr;
    std::atomic<std::uint32_t> signal{0};
  };

  [[nodiscard]] Call* take_next();
  [[nodiscard]] Call* take_next_or_woken(bool expects_more);
  /// False if a leader has taken the call, or it is to lead.
  [[nodiscard]] bool try_withdraw(Call& call);
  void lead(Database& db, WriterLock::Clock::time_point deadline);
  /// False if no call is waiting.
  bool pass_the_lead();

  std::mutex mutex_;
  Call* first_ = nullptr;
  Call** end_ = &first_;
  bool has_leader_ = false;
  std::size_t last_size_ = 0;              ///< Of the last batch. Only the leader uses it.
  std::atomic<std::uint32_t> wakeups_{0};  ///< All sleep on this, so one system call wakes a batch.
  std::atomic<std::size_t> waking_{0};     ///< Callers that are done, and have yet to run.
};

}  // namespace coppice::detail
