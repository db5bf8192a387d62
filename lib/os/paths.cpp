#include "os/paths.hpp"

#include <unistd.h>

#include <array>
#include <atomic>
#include <climits>
#include <utility>

#include "os/back_end.hpp"
#include "os/failure.hpp"
#include "os/on_exit.hpp"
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

/// Makes a call that looks `path` up, and returns whether it succeeded. `errno` then says why not.
template <class Call>
bool look_up(const std::string& path, Call&& call) {
  if (retrying(call) >= 0) return true;
  for (const int answer : {ENOENT, ENOTDIR, ELOOP, ENAMETOOLONG, ESTALE, EACCES, EROFS, ETXTBSY}) {
    if (errno == answer) return false;
  }
  if (!is_unsupported(errno)) fail_system(errno, path, "look it up");
  return false;
}

/// The first name on the way from `path` that is no symbolic link, or nothing if the links loop.
std::optional<std::string> follow_last_links(std::string path) {
  constexpr int kMostLinks = 40;
  for (int links = 0; links < kMostLinks; ++links) {
    std::string target(PATH_MAX, '\0');
    const auto read = [&] { return system().readlink(path.c_str(), target.data(), PATH_MAX - 1); };
    if (!look_up(path, read)) return path;
    path =
        (target.starts_with('/') ? "" : directory_of(path)) + target.substr(0, target.find('\0'));
  }
  errno = ELOOP;
  return std::nullopt;
}

/// `folder` ends with a slash.
File unnamed_file_in(const std::string& folder) {
  const std::string name = "a temporary file in " + folder;
  try {
    return {folder, name, Open::unnamed};
  } catch (const Error& error) {
    // The second is what a kernel that lacks O_TMPFILE answers.
    if (error.code() != std::errc::operation_not_supported &&
        error.code() != std::errc::is_a_directory) {
      throw;
    }
  }
  File file;
  without_interruption([&] { file = File(TemporaryName(folder).path(), name, Open::create); });
  return file;
}

bool has_room(const std::string& folder, std::uint64_t size) {
  struct statvfs status{};
  // A file system that has no fixed size, such as ramfs, reports no blocks at all.
  return look_up(folder, [&] { return system().statvfs(folder.c_str(), &status); }) &&
         (status.f_blocks == 0 || std::uint64_t{status.f_bavail} * status.f_frsize > size);
}

}  // namespace

std::string directory_of(const std::string& path) {
  const std::size_t slash = path.rfind('/');
  return slash == std::string::npos ? "./" : path.substr(0, slash + 1);
}

std::string topmost_on(std::uint64_t device, std::string path) {
  for (std::size_t slash = path.rfind('/'); slash != 0 && slash != std::string::npos;
       slash = path.rfind('/')) {
    const std::optional<FileStatus> above = status_of(directory_of(path.substr(0, slash)));
    if (!above || above->device != device) break;
    path.resize(slash);
  }
  return path;
}

std::optional<std::string> real_path(const std::string& path) {
  std::string resolved(PATH_MAX, '\0');
  if (look_up(path, [&] { return system().realpath(path.c_str(), resolved.data()); })) {
    resolved.resize(resolved.find('\0'));
    // musl puts the working folder in front of a relative path without trying the result.
    if (path.starts_with('/') || exists(resolved)) return resolved;
  }
  // A process may work in a folder whose ancestors it cannot search, as after `setuid`.
  return follow_last_links(path.starts_with('/') ? path : "./" + path);
}

std::optional<std::string> name_to_create(std::string path) {
  // The kernel has its own rules on whose links may be followed, so it is asked first.
  if (status_of(path) || errno != ENOENT) return std::nullopt;
  return follow_last_links(std::move(path));
}

std::optional<FileStatus> status_of(const std::string& path) {
  struct stat status{};
  if (!look_up(path, [&] { return system().stat(path.c_str(), &status); })) return std::nullopt;
  return FileStatus::of(status);
}

bool leads_to(const std::string& path, const File& file) {
  const std::optional<FileStatus> status = status_of(path);
  return status && status->is_same_file(file.status());
}

bool exists(const std::string& path) {
  struct stat status{};
  return look_up(path, [&] { return system().lstat(path.c_str(), &status); });
}

bool is_regular_file(const std::string& path) {
  return status_of(path).value_or(FileStatus{}).is_regular();
}

bool is_directory(const std::string& path) {
  return status_of(path).value_or(FileStatus{}).kind == FileStatus::Kind::folder;
}

bool is_special_file(const std::string& path) {
  const std::optional<FileStatus> status = status_of(path);
  return status && status->kind == FileStatus::Kind::other;
}

bool may_write(const std::string& path) {
  return look_up(path, [&] { return system().access(path.c_str(), W_OK); });
}

bool is_out_of_reach(std::error_code code) {
  return code == std::errc::permission_denied || code == std::errc::operation_not_permitted ||
         code == std::errc::read_only_file_system || code == std::errc::no_such_file_or_directory;
}

bool is_full(std::error_code code) {
  return code == std::errc::no_space_on_device ||
         code == std::error_code(EDQUOT, std::generic_category());
}

std::optional<File> open_again(const File& file, const std::string& path, Open how) {
  for (const std::string& way : {path, path_of_descriptor(file.descriptor()).value_or("")}) {
    if (!leads_to(way, file)) continue;
    try {
      File again(way, file.name(), how);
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
    directory = File(name, name, Open::folder);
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
  std::string name = "a temporary file in memory";
  const int descriptor = retrying([] { return system().memfd_create(); });
  if (descriptor < 0 && errno == ENOSYS) {
    fail_system(EACCES, neighbour, "find a folder for a copy (TMPDIR can name one)");
  }
  return {descriptor, std::move(name), "create"};
}

TemporaryName::TemporaryName(std::string target)
    : target_(std::move(target)),
      path_(directory_of(target_) + ".coppice-" + std::to_string(random_u64())) {
  [[maybe_unused]] static const bool watching = (on_fork({}, {}, forget_temporary_paths), true);
  replace_temporary_path(nullptr, path_.c_str());
}

TemporaryName::~TemporaryName() {
  retrying([&] { return system().unlink(path_.c_str()); });
  replace_temporary_path(path_.c_str(), nullptr);
  while (temporary_path_readers != 0) sleep_for(std::chrono::milliseconds(1));
}

void TemporaryName::remove_all() noexcept {
  ++temporary_path_readers;
  for (const char* const path : temporary_paths) {
    if (path != nullptr) system().unlink(path);
  }
  --temporary_path_readers;
}

TemporaryName::Outcome TemporaryName::rename_unless_taken() const {
  const char* const from = path_.c_str();
  const char* const to = target_.c_str();
  if (retrying([&] { return system().rename_new(from, to); }) == 0) return Outcome::renamed;
  int error = errno;
  if (is_unsupported(error)) {
    // NFS and most FUSE file systems lack that call. A hard link refuses to replace as well.
    error = retrying([&] { return system().link(from, to); }) == 0 ? 0 : errno;
    // NFS may report a failure of a link that it has made, if it had to repeat the request.
    if (error == 0 || status_of(path_).value_or(FileStatus{}).links == 2) {
      retrying([&] { return system().unlink(from); });
      return Outcome::renamed;
    }
  }
  if (error == EEXIST) return Outcome::target_exists;
  if (!is_unsupported(error)) fail_system(error, target_, "create");
  return Outcome::unsupported;
}

bool TemporaryName::rename_if_free() const {
  const Outcome outcome = rename_unless_taken();
  if (outcome != Outcome::unsupported) return outcome == Outcome::renamed;
  try {
    without_interruption([&] {
      File(target_, target_, Open::create).close();
      OnExit give_up([&] { retrying([&] { return system().unlink(target_.c_str()); }); });
      rename_over();
      give_up.cancel();
    });
  } catch (const Error& error) {
    if (error.code() == std::errc::file_exists) return false;
    throw;
  }
  return true;
}

void TemporaryName::rename_over() const {
  if (retrying([&] { return system().rename(path_.c_str(), target_.c_str()); }) < 0) {
    fail_system(errno, target_, "replace");
  }
}

}  // namespace coppice::os
