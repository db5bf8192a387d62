// What the kernel offers a process besides files: time, randomness, sleep and wake.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>

namespace coppice::os {

/// This process's id, in its own namespace. For people to read, never to judge liveness by.
[[nodiscard]] std::uint32_t process_id() noexcept;

/// Milliseconds since 1970, good to a few. Makes no system call.
[[nodiscard]] std::int64_t coarse_time_ms() noexcept;

[[nodiscard]] std::uint64_t random_u64();

[[nodiscard]] bool address_space_is_limited() noexcept;

/// Asks for huge pages behind heap memory. A hint only.
void prefer_huge_pages(char* memory, std::size_t size) noexcept;
/// Lets the kernel take whole pages of heap memory, and so zero them, until they are next written.
void offer_back(char* memory, std::size_t size) noexcept;

/// Sleeps while `word`, which may lie in shared memory, is `expected`. May return early.
void wait_on(std::atomic<std::uint32_t>& word, std::uint32_t expected,
             std::chrono::nanoseconds timeout) noexcept;

void wake_all(std::atomic<std::uint32_t>& word) noexcept;

/// Has `handler` called in the child of every later `fork`.
void on_fork_in_child(void (*handler)());

}  // namespace coppice::os
