#include "os/paths.hpp"

#include <unistd.h>

#include <array>
#include <atomic>
#include <cstdio>
#include <filesystem>
#include <utility>

#include "os/failure.hpp"
#include "os/permissions.hpp"
#include "os/process.hpp"
#include "os/system.hpp"

namespace coppice::os {
namespace {

/// The paths of living `TemporaryName`s, as many as fit, and how many threads are reading them.
std::array<std::atomic<const char*>, 64> temporary_paths;
std::atomic<int> temporary_path_readers;

void replace_temporary_path(const char* old_path, const char* new_path) {
  for (std::atomic<const char*>& slot : temporary_paths) {
    if (const char* expected = old_path; slot.compare_exchange_strong(expected, new_path)) return;
  }
}

/// A forked child must not remove what its parent is building.
void forget_temporary_paths() {
  for (std::atomic<const char*>& slot : temporary_paths) slot = nullptr;
}

/// The first name on the way from `path` that is no symbolic link, or nothing if the links loop.
std::optional<std::string> follow_last_links(std::string path) {
  constexpr int kMostLinks = 40;
  for (int links = 0; links < kMostLinks; ++links) {
    std::error_code is_no_link;
    const std::filesystem::path target = std::filesystem::read_symlink(path, is_no_link);
    if (is_no_link) return path;
    path = target.is_absolute() ? target.native() : directory_of(path) + target.native();
  }
  return std::nullopt;
}

}  // namespace

std::string directory_of(const std::string& path) {
  const std::size_t slash = path.rfind('/');
  return slash == std::string::npos ? "./" : path.substr(0, slash + 1);
}

std::optional<std::string> real_path(const std::string& path) {
  std::error_code error;
  std::filesystem::path resolved = std::filesystem::canonical(path, error);
  if (!error) return std::move(resolved).native();
  // A process may work in a folder whose ancestors it cannot search, as after `setuid`.
  return follow_last_links(path.starts_with('/') ? path : "./" + path);
}

std::optional<std::string> name_to_create(std::string path) {
  // The kernel has its own rules on whose links may be followed, so it is asked first.
  struct stat status{};
  if (retrying([&] { return ::stat(path.c_str(), &status); }) == 0 || errno != ENOENT) {
    return std::nullopt;
  }
  return follow_last_links(std::move(path));
}

std::optional<FileStatus> status_of(const std::string& path) {
  struct stat status{};
  if (retrying([&] { return ::stat(path.c_str(), &status); }) < 0) return std::nullopt;
  return FileStatus::of(status);
}

bool leads_to(const std::string& path, const File& file) {
  const std::optional<FileStatus> status = status_of(path);
  return status && status->is_same_file(file.status());
}

bool exists(const std::string& path) {
  struct stat status{};
  return retrying([&] { return ::lstat(path.c_str(), &status); }) == 0;
}

bool is_regular_file(const std::string& path) {
  return S_ISREG(status_of(path).value_or(FileStatus{}).mode);
}

bool is_directory(const std::string& path) {
  return S_ISDIR(status_of(path).value_or(FileStatus{}).mode);
}

bool may_write(const std::string& path) {
  return retrying([&] { return ::faccessat(AT_FDCWD, path.c_str(), W_OK, AT_EACCESS); }) == 0;
}

bool is_out_of_reach(std::error_code code) {
  return code == std::errc::permission_denied || code == std::errc::operation_not_permitted ||
         code == std::errc::read_only_file_system || code == std::errc::no_such_file_or_directory;
}

bool is_full(std::error_code code) {
  return code == std::errc::no_space_on_device ||
         code == std::error_code(EDQUOT, std::generic_category());
}

std::optional<File> open_again(const File& file, const std::string& path, int flags) {
  for (const std::string& way : {path, "/proc/self/fd/" + std::to_string(file.descriptor())}) {
    if (!leads_to(way, file)) continue;
    try {
      File again(way, file.name(), flags);
      if (again.status().is_same_file(file.status())) return again;
    } catch (const Error& error) {
      if (!is_out_of_reach(error.code())) throw;
    }
  }
  return std::nullopt;
}

void sync_name(const std::string& path, const File& file) {
  const std::string name = directory_of(path);
  File directory;
  try {
    directory = File(name, name, O_RDONLY | O_DIRECTORY);
  } catch (const Error& error) {
    if (!is_out_of_reach(error.code())) throw;
  }
  // A folder that may be written but not read can only be synced with its whole file system.
  const int result = retrying([&] {
    return directory.descriptor() >= 0 ? system().fsync(directory.descriptor())
                                       : system().syncfs(file.descriptor());
  });
  // A file system that has no way to sync a directory has no need to.
  if (result < 0 && !is_unsupported(errno)) fail_system(errno, name, "sync");
}

TemporaryName::TemporaryName(std::string target)
    : target_(std::move(target)),
      path_(directory_of(target_) + ".coppice-" + std::to_string(random_u64())) {
  [[maybe_unused]] static const bool watching = (on_fork_in_child(forget_temporary_paths), true);
  replace_temporary_path(nullptr, path_.c_str());
}

TemporaryName::~TemporaryName() {
  ::unlink(path_.c_str());
  replace_temporary_path(path_.c_str(), nullptr);
  while (temporary_path_readers != 0) sleep_for(std::chrono::milliseconds(1));
}

void TemporaryName::remove_all() noexcept {
  ++temporary_path_readers;
  for (const char* const path : temporary_paths) {
    if (path != nullptr) ::unlink(path);
  }
  --temporary_path_readers;
}

TemporaryName::Outcome TemporaryName::rename_unless_taken() const {
  if (retrying([&] { return system().rename_new(path_.c_str(), target_.c_str()); }) == 0) {
    return Outcome::renamed;
  }
  if (errno == EEXIST) return Outcome::target_exists;
  if (!is_unsupported(errno)) fail_system(errno, target_, "create");
  return Outcome::unsupported;
}

bool TemporaryName::rename_if_free() const {
  const Outcome outcome = rename_unless_taken();
  if (outcome != Outcome::unsupported) return outcome == Outcome::renamed;
  const NoInterruption whole;
  try {
    const File claim(target_, target_, O_RDWR | O_CREAT | O_EXCL, kOwnerOnly);
  } catch (const Error& error) {
    if (error.code() == std::errc::file_exists) return false;
    throw;
  }
  rename_over();
  return true;
}

void TemporaryName::rename_over() const {
  if (retrying([&] { return std::rename(path_.c_str(), target_.c_str()); }) < 0) {
    fail_system(errno, target_, "replace");
  }
}

}  // namespace coppice::os
