#include "io/folder.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <optional>
#include <thread>

#include "failure.hpp"
#include "io/file.hpp"

namespace coppice::command {
namespace {

/// Locks the folder of `file` until the result is closed. It gives up after a second, because the
/// lock may belong to a script that is waiting for this command.
std::optional<File> try_to_lock_folder(const std::filesystem::path& file) {
  constexpr int kAttempts = 1000;
  std::optional<File> folder = File::if_permitted(folder_of(file), O_RDONLY | O_DIRECTORY);
  for (int attempt = 0; folder && attempt < kAttempts; ++attempt) {
    if (::flock(folder->descriptor(), LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) break;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return folder;
}

}  // namespace

bool rename_if_free(const std::filesystem::path& file, const std::filesystem::path& target) {
  // File systems and sandboxes refuse these two calls with various errors. A real fault also makes
  // the plain rename fail, which reports it.
  if (::renameat2(AT_FDCWD, file.c_str(), AT_FDCWD, target.c_str(), RENAME_NOREPLACE) == 0) {
    return true;
  }
  if (errno != EEXIST && ::link(file.c_str(), target.c_str()) == 0) return true;
  if (errno == EEXIST) return false;
  // The lock keeps another command from taking the name between the check and the rename.
  const std::optional<File> lock = try_to_lock_folder(target);
  if (is_taken(target)) return false;
  if (std::rename(file.c_str(), target.c_str()) < 0) fail_system(target.native(), "create");
  return true;
}

void sync_name(const std::filesystem::path& file) {
  if (const auto folder = File::if_permitted(folder_of(file), O_RDONLY | O_DIRECTORY)) {
    folder->sync();
  } else if (const auto named = File::if_permitted(file, O_RDONLY)) {
    // A folder that may not be read can only be synced with the rest of its file system.
    named->sync_file_system();
  }
}

std::filesystem::path follow_links(const std::filesystem::path& path) {
  constexpr int kMostLinks = 40;  // As in the kernel.
  // The kernel may refuse to follow a link, such as a stranger's in /tmp. Then so do we.
  struct stat status{};
  if (::stat(path.c_str(), &status) < 0 && errno != ENOENT) fail_system(path.native(), "create");
  std::filesystem::path end = path;
  for (int links = 0; links <= kMostLinks; ++links) {
    std::error_code not_a_link;
    const std::filesystem::path next = std::filesystem::read_symlink(end, not_a_link);
    if (not_a_link) return end;
    end = end.parent_path() / next;
  }
  fail_system(path.native(), "create", ELOOP);
}

std::filesystem::path folder_of(const std::filesystem::path& file) {
  return file.has_parent_path() ? file.parent_path() : ".";
}

bool is_taken(const std::filesystem::path& path) {
  std::error_code ignored;
  return std::filesystem::exists(std::filesystem::symlink_status(path, ignored));
}

bool is_free(const std::filesystem::path& path) {
  std::error_code ignored;
  return !std::filesystem::exists(path, ignored);
}

}  // namespace coppice::command
