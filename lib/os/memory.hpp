// How much memory this process can use before the kernel kills it.
#pragma once

#include <cstdint>
#include <filesystem>

namespace coppice::os {

/// The lowest of the machine's memory and the limits of this process's cgroup and its ancestors.
/// Tests give another `root` in which to look for /proc and /sys.
[[nodiscard]] std::uint64_t memory_limit(const std::filesystem::path& root = "/");

}  // namespace coppice::os
