// What the tests need of the system that they run on. Meson chooses the source that defines it.
#pragma once

#include <cstddef>
#include <cstdint>

namespace coppice::test {

[[nodiscard]] std::uint64_t address_space_bytes();
/// The memory of this process that no file backs.
[[nodiscard]] std::int64_t private_bytes();
/// The size of a block from `malloc`, or zero for null.
[[nodiscard]] std::size_t allocated_size(void* memory);
/// How often this thread, or on macOS this process, has gone to sleep.
[[nodiscard]] long count_sleeps();

/// Gives this process mounts of its own, and its children process ids of their own. It needs root.
[[nodiscard]] bool try_enter_namespaces();

}  // namespace coppice::test
