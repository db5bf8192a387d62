// Names in the file system, and temporary files.
//
// A function that looks a name up answers "no" or "nothing" if the name leads nowhere, or nowhere
// that this process may go. It throws for a fault such as an I/O error, which tells neither.
#pragma once

#include <optional>
#include <string>
#include <system_error>

#include "os/file.hpp"

namespace coppice::os {

/// The result ends with a slash.
[[nodiscard]] std::string directory_of(const std::string& path);
/// The shortest start of the real path `path` whose folder is on `device`. All names of a file that
/// are reached through one mount have the same such folder.
[[nodiscard]] std::string topmost_on(std::uint64_t device, std::string path);

/// The absolute path of a file, with every symbolic link resolved. If that cannot be found, a path
/// that does not end in a link, and which may lead nowhere.
[[nodiscard]] std::optional<std::string> real_path(const std::string& path);

/// The name under which creating `path` would put a file: its own, or if it is a dangling symbolic
/// link, the one that this leads to. Nothing if there is a file already, or no way to tell.
[[nodiscard]] std::optional<std::string> name_to_create(std::string path);

/// The status of the file that `path` leads to.
[[nodiscard]] std::optional<FileStatus> status_of(const std::string& path);
[[nodiscard]] bool leads_to(const std::string& path, const File& file);

/// Whether anything has this name, even a dangling symbolic link.
[[nodiscard]] bool exists(const std::string& path);
[[nodiscard]] bool is_regular_file(const std::string& path);
[[nodiscard]] bool is_directory(const std::string& path);
/// Whether `path` leads to a pipe, a socket or a device.
[[nodiscard]] bool is_special_file(const std::string& path);
[[nodiscard]] bool may_write(const std::string& path);

/// Whether an open failed because of who this process is, or where, and not by a passing fault.
[[nodiscard]] bool is_out_of_reach(std::error_code code);

/// Whether a call failed because the disk, or this user's share of it, is full.
[[nodiscard]] bool is_full(std::error_code code);

/// Whether a write failed because the disk is full, or the process may make no file that long.
[[nodiscard]] inline bool cannot_grow(std::error_code code) {
  return is_full(code) || code == std::errc::file_too_large;
}

/// A second open file description of `file`, through `path` if that still leads there, or else
/// through its descriptor. Nothing if this process has lost the way or the permission.
[[nodiscard]] std::optional<File> open_again(const File& file, const std::string& path, Open how);

/// Makes the directory entry of `path`, which is that of `file`, durable.
void sync_name(const std::string& path, const File& file);

/// An empty file that nobody else can open, for about `size` bytes. It lies in TMPDIR, if that
/// can be written, or else in the first place that has room: beside `neighbour`, /var/tmp or /tmp.
/// If this process may write none of them, as in a chroot, it lies in memory. The portable
/// back end then throws.
[[nodiscard]] File scratch_file(const std::string& neighbour, std::uint64_t size);

/// A name beside `target` under which to build a file, so that `target` appears whole or not at
/// all. Whatever still has the name is removed with this object.
class TemporaryName {
 public:
  enum class Outcome : std::uint8_t {
    renamed,
    target_exists,
    unsupported,  ///< The file system can only rename in a way that would replace the target.
  };

  explicit TemporaryName(std::string target);
  TemporaryName(const TemporaryName&) = delete;
  TemporaryName& operator=(const TemporaryName&) = delete;
  ~TemporaryName();

  [[nodiscard]] const std::string& path() const { return path_; }

  /// None of these three makes the new name durable.
  [[nodiscard]] Outcome rename_unless_taken() const;
  /// False if the target exists. Where renames always replace, an empty file claims the name.
  [[nodiscard]] bool rename_if_free() const;
  void rename_over() const;

  /// Removes the files that have such names, for a process that is about to end without unwinding.
  /// A signal handler may call it.
  static void remove_all() noexcept;

 private:
  std::string target_;
  std::string path_;
};

}  // namespace coppice::os
