#include "os/linux/procfs.hpp"

#include <sys/sysmacros.h>

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <sstream>

#include "os/back_end.hpp"
#include "os/failure.hpp"
#include "os/paths.hpp"
#include "os/range_locks.hpp"
#include "os/system.hpp"

namespace coppice::os {

std::optional<std::string> path_of_descriptor(int descriptor) {
  return "/proc/self/fd/" + std::to_string(descriptor);
}

std::string program_path() { return real_path("/proc/self/exe").value_or(""); }

/// A btrfs subvolume's device is not in the table, and before Linux 5.14 a process that has changed
/// its user cannot read the id of the mount.
std::string mount_of(const File& file) {
  const std::uint64_t number = file.status().device;
  const std::string device = std::to_string(major(number)) + ':' + std::to_string(minor(number));
  const std::string facts = "/proc/self/fdinfo/" + std::to_string(file.descriptor());
  const std::string id = std::to_string(field_of(try_read_text(facts).value_or(""), "mnt_id"));
  std::istringstream mounts(try_read_text("/proc/self/mountinfo").value_or(""));
  for (std::string line; std::getline(mounts, line);) {
    std::string first;
    std::string third;
    std::istringstream(line) >> first >> third >> third;
    if (first == id || third == device) return line;
  }
  return {};
}

std::string type_of_mount(const std::string& mount) {
  std::string type;
  std::istringstream(mount.substr(std::min(mount.find(" - "), mount.size()))) >> type >> type;
  return type;
}

std::optional<std::string> unshareable_kind_of(const std::string& mount) {
  const std::string type = type_of_mount(mount);
  // The first has a disk to itself, and the second is the root of a container.
  if (type == "fuseblk" || type == "fuse.fuse-overlayfs") return std::nullopt;
  return "a file system that is not known to be local" + (type.empty() ? "" : " (" + type + ')');
}

bool may_be_locked(const FileStatus& file) {
  // Each line has "MAJOR:MINOR:INODE ". On btrfs and overlayfs that is not the device of `stat`.
  const std::optional<std::string> locks = try_read_text("/proc/locks");
  return !locks || locks->find(':' + std::to_string(file.inode) + ' ') != std::string::npos;
}

std::string describe_users(const FileStatus& file) {
  const auto names_in = [](const std::string& folder) {
    std::vector<std::string> names;
    retrying([&] { return system().list(folder.c_str(), names); });
    return names;
  };
  std::string users;
  for (const std::string& id : names_in("/proc")) {
    if (id.find_first_not_of("0123456789") != std::string::npos) continue;
    const std::string descriptors = "/proc/" + id + "/fd/";
    const bool is_user = std::ranges::any_of(names_in(descriptors), [&](const std::string& fd) {
      struct stat status{};
      return retrying([&] { return system().stat((descriptors + fd).c_str(), &status); }) == 0 &&
             FileStatus::of(status).is_same_file(file);
    });
    if (!is_user || id == std::to_string(process_id())) continue;
    const std::string program = try_read_text("/proc/" + id + "/comm").value_or("");
    users += (users.empty() ? "process " : ", process ") + id + " (" +
             quote(program.substr(0, program.find('\n'))) + ")";
  }
  return users.empty() ? "the programs that have it open" : users;
}

std::uint64_t memory_limit() { return memory_limit_under("/"); }

std::uint64_t memory_limit_under(const std::string& root) {
  std::uint64_t lowest = physical_memory();
  std::istringstream groups(try_read_text(root + "proc/self/cgroup").value_or(""));
  std::string id;
  std::string controllers;
  std::string group;
  // A container often has its own cgroup as the mount, and then lacks the folders below that.
  const auto heed_files_named = [&](const char* name) {
    std::filesystem::path folder = root + "sys/fs/cgroup/" + controllers;
    for (const std::filesystem::path& part : std::filesystem::path(group)) {
      folder /= part.relative_path();
      std::istringstream text(try_read_text(folder / name).value_or(""));
      if (std::uint64_t limit = 0; text >> limit) lowest = std::min(lowest, limit);
    }
  };
  while (std::getline(groups, id, ':') && std::getline(groups, controllers, ':') &&
         std::getline(groups, group)) {
    if (controllers.empty()) {
      heed_files_named("memory.max");
      heed_files_named("memory.high");
    } else if (controllers.find("memory") != std::string::npos) {
      heed_files_named("memory.limit_in_bytes");
    }
  }
  return lowest;
}

long field_of(std::string_view status, std::string_view name) {
  const std::size_t line = status.find(std::string("\n").append(name) + ":\t");
  if (line == std::string_view::npos) return -1;
  status.remove_prefix(line + name.size() + 3);
  long number = -1;
  std::from_chars(status.data(), status.data() + status.size(), number);
  return number;
}

Filter seccomp_filter(std::string_view own_status, std::string_view parent_status) {
  if (own_status.empty()) return Filter::unknown;
  if (field_of(own_status, "Seccomp") <= 0) return Filter::none;
  // Unlike a program, a runtime sets its filter without giving up new privileges. A container's
  // first process has no parent, and any other was forked under that filter.
  const bool is_containers =
      field_of(own_status, "Seccomp_filters") == 1 && field_of(own_status, "NoNewPrivs") == 0 &&
      (field_of(own_status, "PPid") == 0 || field_of(parent_status, "Seccomp_filters") == 1);
  return is_containers ? Filter::of_container : Filter::unknown;
}

}  // namespace coppice::os
