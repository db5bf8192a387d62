#include "os/keeper.hpp"

#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <csignal>

#include "os/failure.hpp"
#include "os/file_system.hpp"
#include "os/system.hpp"

// The headers that go with glibc 2.28 lack it.
#ifndef SYS_close_range
#define SYS_close_range 436  // NOLINT(readability-identifier-naming)
#endif

namespace coppice::os {
namespace {

/// Gives this thread a table of descriptors of its own, which has only `kept`.
bool keep_only(unsigned kept) {
  constexpr unsigned kUnshare = 2;  // CLOSE_RANGE_UNSHARE
  return ::syscall(SYS_close_range, kept + 1, ~0U, kUnshare) == 0 &&
         (kept == 0 || ::syscall(SYS_close_range, 0U, kept - 1, 0U) == 0);
}

class ThreadKeeper final : public Keeper {
 public:
  explicit ThreadKeeper(const File& file);
  ~ThreadKeeper() override;

  [[nodiscard]] bool is_of_this_process() const noexcept override;
  [[nodiscard]] File open_again() const override;

 private:
  enum class Stage : std::uint8_t { starting, holding, ending };

  void hold() noexcept;
  void end() noexcept;

  File file_;  ///< Borrowed. Its number is also that in the thread's table.
  std::uint32_t process_;
  pthread_t thread_{};  ///< A `std::thread` could not be destroyed in a forked child.
  std::uint32_t thread_id_ = 0;
  int error_ = 0;
  std::atomic<Stage> stage_ = Stage::starting;
};

ThreadKeeper::ThreadKeeper(const File& file) : file_(file.borrow()), process_(process_id()) {
  const auto run = [](void* self) -> void* {
    static_cast<ThreadKeeper*>(self)->hold();
    return nullptr;
  };
  // The thread inherits this mask, so that it takes none of the program's signals.
  sigset_t all;
  sigset_t before;
  ::sigfillset(&all);
  ::pthread_sigmask(SIG_SETMASK, &all, &before);
  const int refusal = ::pthread_create(&thread_, nullptr, run, this);
  ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
  if (refusal != 0) fail_system(refusal, file.name(), "start a thread to hold it open");
  stage_.wait(Stage::starting);
  if (error_ == 0) return;
  end();
  fail_system(error_, file.name(), "hold it open in a thread");
}

ThreadKeeper::~ThreadKeeper() {
  if (is_of_this_process()) end();
}

bool ThreadKeeper::is_of_this_process() const noexcept { return process_ == process_id(); }

File ThreadKeeper::open_again() const {
  return {
      "/proc/self/task/" + std::to_string(thread_id_) + "/fd/" + std::to_string(file_.descriptor()),
      file_.name(), Open::read};
}

void ThreadKeeper::hold() noexcept {
  // `thread_id` may add a fork handler, which would wait if this thread's maker is within `fork`.
  thread_id_ = static_cast<std::uint32_t>(::syscall(SYS_gettid));
  if (!keep_only(static_cast<unsigned>(file_.descriptor()))) error_ = errno;
  stage_ = Stage::holding;
  stage_.notify_one();
  stage_.wait(Stage::holding);
  // The kernel would close it only after `pthread_join` had returned.
  if (error_ == 0) system().close(file_.descriptor());
}

void ThreadKeeper::end() noexcept {
  const NoCancellation whole;
  stage_ = Stage::ending;
  stage_.notify_one();
  ::pthread_join(thread_, nullptr);
}

}  // namespace

/// On overlayfs a mapping is of the file underneath.
bool mapping_keeps_locks(const File& file) { return !may_be_on_overlay(file); }

std::unique_ptr<Keeper> Keeper::start(const File& file) {
  return std::make_unique<ThreadKeeper>(file);
}

}  // namespace coppice::os
