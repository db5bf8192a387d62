// What the kernel offers a process besides files: time, randomness, sleep and wake.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <ctime>
#include <optional>
#include <string_view>

namespace coppice::os {

/// This process's id, in its own namespace. For people to read, never to judge liveness by.
[[nodiscard]] std::uint32_t process_id() noexcept;

/// Whether some process in this namespace has that id. It is a hint, as ids are reused.
[[nodiscard]] bool is_process_id_in_use(std::uint32_t process) noexcept;

/// The kernel's id of this thread. Only a thread's first call makes a system call.
[[nodiscard]] std::uint32_t thread_id() noexcept;
/// Whether that thread of this process is known to have ended.
[[nodiscard]] bool has_thread_ended(std::uint32_t thread) noexcept;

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

[[nodiscard]] bool address_space_is_limited() noexcept;

/// Asks for huge pages behind heap memory. A hint only.
void prefer_huge_pages(char* memory, std::size_t size) noexcept;
/// Lets the kernel take whole pages of heap memory, and so zero them, until they are next written.
void offer_back(char* memory, std::size_t size) noexcept;

void sleep_for(std::chrono::nanoseconds time) noexcept;
/// Sleeps while `word`, which may lie in shared memory, is `expected`. May return early.
void wait_on(std::atomic<std::uint32_t>& word, std::uint32_t expected,
             std::chrono::nanoseconds timeout) noexcept;

void wake_all(std::atomic<std::uint32_t>& word) noexcept;

/// Has `handler` called in the child of every later `fork`.
void on_fork_in_child(void (*handler)());

}  // namespace coppice::os
