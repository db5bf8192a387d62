#include "os/memory.hpp"

#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <limits>
#include <string>

#include "coppice/options.hpp"
#include "os/calls.hpp"

namespace coppice {
namespace os {
namespace {

/// The lowest number in the files `name` from `mount` down to its cgroup `group`. A container often
/// has its own cgroup as the mount, and then lacks the folders below.
std::uint64_t lowest_limit(std::filesystem::path mount, const std::filesystem::path& group,
                           const char* name) {
  std::uint64_t lowest = std::numeric_limits<std::uint64_t>::max();
  for (const std::filesystem::path& part : group) {
    mount /= part.relative_path();
    if (std::uint64_t limit = 0; std::ifstream(mount / name) >> limit) {
      lowest = std::min(lowest, limit);
    }
  }
  return lowest;
}

}  // namespace

std::uint64_t memory_limit(const std::filesystem::path& root) {
  const NoCancellation whole;
  const std::filesystem::path mount = root / "sys/fs/cgroup";
  auto limit = static_cast<std::uint64_t>(::sysconf(_SC_PHYS_PAGES) * ::sysconf(_SC_PAGESIZE));
  std::ifstream groups(root / "proc/self/cgroup");
  std::string id;
  std::string controllers;
  std::string group;
  while (std::getline(groups, id, ':') && std::getline(groups, controllers, ':') &&
         std::getline(groups, group)) {
    if (controllers.empty()) {
      limit = std::min({limit, lowest_limit(mount, group, "memory.max"),
                        lowest_limit(mount, group, "memory.high")});
    } else if (controllers.find("memory") != std::string::npos) {
      limit = std::min(limit, lowest_limit(mount / controllers, group, "memory.limit_in_bytes"));
    }
  }
  return limit;
}

}  // namespace os

std::size_t memory_budget() {
  constexpr std::uint64_t kMost = std::uint64_t{448} << 20U;
  static const std::uint64_t limit = os::memory_limit();
  return std::min(kMost, limit / 4);
}

}  // namespace coppice
