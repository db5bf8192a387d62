// A real file system whose power can be cut.
#pragma once

#include <sys/types.h>

#include <string>

#include "support/files.hpp"

namespace coppice::test {

/// A new ext4 or XFS file system on a loop device. It needs root, and moves this process into a
/// mount namespace of its own, so the mount and the device go away however the process ends.
class Volume {
 public:
  /// `type` is "ext4" or "xfs".
  explicit Volume(std::string type);
  Volume(const Volume&) = delete;
  Volume& operator=(const Volume&) = delete;
  ~Volume();

  [[nodiscard]] std::string operator/(std::string_view name) const { return root_ / name; }

  /// Shuts the file system down without writing its log or any cached data.
  void cut_power() const;
  /// Mounts it afresh, which empties its cache and replays its log. No file may be open.
  void restart() const;
  /// Makes everything that was written so far durable.
  void sync() const;

 private:
  void attach_image();
  void mount() const;

  std::string type_;
  TempDir root_;
  std::string device_;
  dev_t device_number_ = 0;
  int device_fd_ = -1;
};

/// Does what a busy machine may do at any time: writes the file's cached bytes in that range to the
/// disk, and has the file system commit its log. It promises nothing about the file.
void write_back(const std::string& path, off_t offset, off_t size);

}  // namespace coppice::test
