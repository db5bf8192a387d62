// Names in the file system.
#pragma once

#include <optional>
#include <string>

#include "os/file.hpp"

namespace coppice::os {

/// The result ends with a slash.
[[nodiscard]] std::string directory_of(const std::string& path);

/// The absolute path of an existing file, with every symbolic link resolved.
[[nodiscard]] std::string real_path(const std::string& path);

/// Whether anything has this name, be it a dangling symbolic link.
[[nodiscard]] bool exists(const std::string& path);

[[nodiscard]] bool is_regular_file(const std::string& path);
[[nodiscard]] bool is_directory(const std::string& path);
[[nodiscard]] bool may_write(const std::string& path);

/// Makes the directory entry of `path` durable.
void sync_directory_of(const std::string& path);

/// The kind of network file system that `file` lies on, if it does.
[[nodiscard]] std::optional<std::string> network_file_system(const File& file);

/// A name beside `target` under which to build a file, so that `target` appears whole or not at
/// all. Whatever still has the name is removed with this object.
class TemporaryName {
 public:
  explicit TemporaryName(std::string target);
  TemporaryName(const TemporaryName&) = delete;
  TemporaryName& operator=(const TemporaryName&) = delete;
  ~TemporaryName();

  [[nodiscard]] const std::string& path() const { return path_; }

  /// Durably renames the file, already synced, to the target. False if the target exists.
  [[nodiscard]] bool publish() const;

 private:
  std::string target_;
  std::string path_;
};

}  // namespace coppice::os
