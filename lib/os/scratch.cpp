#include "os/scratch.hpp"

#include <fcntl.h>
#include <sys/statvfs.h>

#include <array>

#include "os/failure.hpp"
#include "os/paths.hpp"
#include "os/permissions.hpp"
#include "os/process.hpp"

namespace coppice::os {
namespace {

/// `folder` ends with a slash.
File unnamed_file_in(const std::string& folder) {
  const std::string name = "a temporary file in " + folder;
  try {
    return {folder, name, O_RDWR | O_TMPFILE | O_EXCL, kOwnerOnly};
  } catch (const Error& error) {
    // The second is what a kernel that lacks O_TMPFILE answers.
    if (error.code() != std::errc::operation_not_supported &&
        error.code() != std::errc::is_a_directory) {
      throw;
    }
  }
  const NoInterruption whole;
  const TemporaryName removed_at_once(folder);
  return {removed_at_once.path(), name, O_RDWR | O_CREAT | O_EXCL, kOwnerOnly};
}

bool has_room(const std::string& folder, std::uint64_t size) {
  struct statvfs status{};
  // A file system that has no fixed size, such as ramfs, reports no blocks at all.
  return ::statvfs(folder.c_str(), &status) == 0 &&
         (status.f_blocks == 0 || status.f_bavail * status.f_frsize > size);
}

}  // namespace

File scratch_file(const std::string& neighbour, std::uint64_t size) {
  const std::optional<std::string_view> chosen = setting("TMPDIR");
  if (chosen && may_write(std::string(*chosen))) {
    return unnamed_file_in(std::string(*chosen) + '/');
  }
  bool is_any_writable = false;
  for (const std::string& folder :
       std::array<std::string, 3>{directory_of(neighbour), "/var/tmp/", "/tmp/"}) {
    if (!may_write(folder)) continue;
    if (has_room(folder, size)) return unnamed_file_in(folder);
    is_any_writable = true;
  }
  if (is_any_writable) {
    fail_system(ENOSPC, neighbour, "find room for a copy (TMPDIR can name some)");
  }
  return File::in_memory("a temporary file in memory");
}

}  // namespace coppice::os
