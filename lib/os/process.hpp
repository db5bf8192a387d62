// What the kernel offers a process besides files: ids, time, randomness, memory and forks.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <ctime>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

namespace coppice::os {

/// docs/concurrency.md says what the portable back end does without.
enum class BackEnd : std::uint8_t { native, portable };
[[nodiscard]] BackEnd back_end() noexcept;

/// Puts off the cancellation of this thread. Cancelling unwinds the stack from inside a system
/// call, which could leave a commit half made, and ends the process if it meets a `noexcept`.
class NoCancellation {
 public:
  NoCancellation();
  NoCancellation(const NoCancellation&) = delete;
  NoCancellation& operator=(const NoCancellation&) = delete;
  ~NoCancellation();

 private:
  int before_ = 0;
};

/// Runs `step`, which is short and could leave a file behind, with Ctrl-C and its kin put off.
void without_interruption(const std::function<void()>& step);

/// This process's id, in its own namespace. For people to read, never to judge liveness by.
[[nodiscard]] std::uint32_t process_id() noexcept;

/// Whether some process in this namespace has that id. It is a hint, as ids are reused.
[[nodiscard]] bool is_process_id_in_use(std::uint32_t process) noexcept;

/// This thread's id, which for the main thread is that of the process. Only a thread's first call
/// makes a system call.
[[nodiscard]] std::uint32_t thread_id() noexcept;
/// Whether that thread of this process is known to have ended.
[[nodiscard]] bool has_thread_ended(std::uint32_t thread) noexcept;

/// The file of this program, or an empty path if that cannot be found.
[[nodiscard]] std::string program_path();

/// An environment variable, unless it is empty or this program is set-user-ID.
[[nodiscard]] std::optional<std::string_view> setting(const char* name) noexcept;
/// Whether an environment variable is set to anything but 0.
[[nodiscard]] bool is_switched_on(const char* name) noexcept;

/// Milliseconds since 1970, good to a few. Makes no system call.
[[nodiscard]] std::int64_t coarse_time_ms() noexcept;

/// Milliseconds since 1970, by the clock that dates files.
[[nodiscard]] std::int64_t time_ms() noexcept;
/// Seconds since 1970, in 32 bits. It is the cheapest clock that there is.
[[nodiscard]] inline std::uint32_t seconds() noexcept {
  return static_cast<std::uint32_t>(std::time(nullptr));
}
[[nodiscard]] std::uint64_t random_u64();

/// How often this process has waited for the disk in a page fault.
[[nodiscard]] std::uint64_t major_faults() noexcept;
[[nodiscard]] bool address_space_is_limited() noexcept;
/// The lowest of the machine's memory and the limits of this process's cgroup and its ancestors.
[[nodiscard]] std::uint64_t memory_limit();
/// The size of the pages that the kernel maps. It need not be that of a store's pages.
[[nodiscard]] std::size_t system_page_size() noexcept;

/// Asks for huge pages behind heap memory. A hint only.
void prefer_huge_pages(char* memory, std::size_t size) noexcept;
/// Lets the kernel take whole pages of heap memory, and so zero them, until they are next written.
void offer_back(char* memory, std::size_t size) noexcept;
/// Takes whole pages of a shared mapping from this process, until it next reads them. A hint only.
void drop_from_process(char* mapping, std::size_t size) noexcept;
/// Leaves whole pages out of core dumps. The portable back end cannot.
void keep_out_of_core_dumps(char* memory, std::size_t size) noexcept;
/// Makes every later access to the pages that hold `bytes` a segmentation fault.
void forbid_access(std::string_view bytes) noexcept;

void sleep_for(std::chrono::nanoseconds time) noexcept;

/// Has the handlers that are not null called around every later `fork`. Handlers that were added
/// later run earlier before it, and later after it.
void on_fork(void (*before)(), void (*in_parent)(), void (*in_child)());
/// Does what `on_fork` does, but returns false instead of throwing if memory is exhausted.
bool try_on_fork(void (*before)(), void (*in_parent)(), void (*in_child)()) noexcept;

}  // namespace coppice::os
