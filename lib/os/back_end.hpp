// What the shared sources of lib/os need from a back end, besides the calls of `System`. Only those
// sources include it.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

struct stat;  // NOLINT(readability-identifier-naming): the system's.

namespace coppice::os {

[[nodiscard]] std::chrono::nanoseconds change_time_of(const struct stat& status);

/// The flag that has `open` make a file with no name in a folder. Where there is none it is zero,
/// and such an open fails with `EISDIR`.
[[nodiscard]] int unnamed_file_flag();

/// A path that may open the file of `descriptor` afresh, even after a rename.
[[nodiscard]] std::optional<std::string> path_of_descriptor(int descriptor);

/// Runs `write`, during which a write to `descriptor` that has no reader raises no signal.
void without_sigpipe(int descriptor, const std::function<void()>& write);

/// Whether a sandbox may kill this process for a call that it forbids.
[[nodiscard]] bool is_under_filter();

/// Does what `getenv` does, but finds nothing in a program that is set-user-ID.
[[nodiscard]] const char* trusted_variable(const char* name) noexcept;

/// False if the kernel has no random bytes to give without a wait.
[[nodiscard]] bool try_fill_randomly(std::uint64_t& value) noexcept;
/// Something that differs between runs of a program, and takes no system call.
[[nodiscard]] std::uint32_t program_seed() noexcept;

[[nodiscard]] std::uint64_t physical_memory() noexcept;

/// Whether all of the system's pages in that part of a mapping are in memory. It starts at a page,
/// and has `kMostPagesToAskAbout` at most. True if the system does not tell.
[[nodiscard]] bool are_resident(char* pages, std::size_t size) noexcept;
constexpr std::size_t kMostPagesToAskAbout = 17;

}  // namespace coppice::os
