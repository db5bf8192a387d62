#include "os/paths.hpp"

#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstdlib>
#include <fstream>
#include <utility>

#include "os/failure.hpp"
#include "os/process.hpp"
#include "os/system.hpp"

namespace coppice::os {
namespace {

/// FUSE serves local and remote files alike; only the mount table tells which.
std::optional<std::string> remote_fuse_type(std::uint64_t device) {
  constexpr std::array<std::string_view, 12> kRemote = {
      "sshfs",   "s3fs",      "rclone", "glusterfs", "gcsfuse",   "goofys",
      "juicefs", "ceph-fuse", "mfs",    "blobfuse2", "curlftpfs", "gvfsd-fuse"};
  const std::string id =
      ' ' + std::to_string(major(device)) + ':' + std::to_string(minor(device)) + ' ';
  const NoCancellation whole;
  std::ifstream mounts("/proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    if (line.find(id) == std::string::npos) continue;
    for (const std::string_view type : kRemote) {
      if (line.find(std::string(" - fuse.").append(type) + ' ') != std::string::npos) {
        return std::string(type);
      }
    }
  }
  return std::nullopt;
}

}  // namespace

std::string directory_of(const std::string& path) {
  const std::size_t slash = path.rfind('/');
  return slash == std::string::npos ? "./" : path.substr(0, slash + 1);
}

std::string real_path(const std::string& path) {
  std::array<char, PATH_MAX> resolved{};
  if (::realpath(path.c_str(), resolved.data()) == nullptr) fail_system(errno, path, "open");
  return resolved.data();
}

bool exists(const std::string& path) {
  struct stat status{};
  return ::lstat(path.c_str(), &status) == 0;
}

bool is_regular_file(const std::string& path) {
  struct stat status{};
  return ::stat(path.c_str(), &status) == 0 && S_ISREG(status.st_mode);
}

bool is_directory(const std::string& path) {
  struct stat status{};
  return ::stat(path.c_str(), &status) == 0 && S_ISDIR(status.st_mode);
}

bool may_write(const std::string& path) {
  return ::faccessat(AT_FDCWD, path.c_str(), W_OK, AT_EACCESS) == 0;
}

void sync_directory_of(const std::string& path) {
  const std::string name = directory_of(path);
  const File directory(name, name, O_RDONLY | O_DIRECTORY);
  // EINVAL: this file system has no way to sync a directory, and no need to.
  if (retrying([&] { return system().fsync(directory.descriptor()); }) < 0 && errno != EINVAL) {
    fail_system(errno, name, "sync");
  }
}

std::optional<std::string> network_file_system(const File& file) {
  constexpr std::uint32_t kFuse = 0x65735546;
  constexpr std::array<std::pair<std::uint32_t, const char*>, 13> kNetworked = {{
      {0x00006969, "NFS"},
      {0x0000517B, "SMB"},
      {0xFF534D42, "CIFS"},
      {0xFE534D42, "SMB2"},
      {0x01021997, "9P"},
      {0x00C36400, "Ceph"},
      {0x5346414F, "AFS"},
      {0x6B414653, "AFS"},
      {0x73757245, "Coda"},
      {0x0BD00BD0, "Lustre"},
      {0x47504653, "GPFS"},
      {0x01161970, "GFS2"},
      {0x7461636F, "OCFS2"},
  }};
  struct statfs status{};
  if (retrying([&] { return system().fstatfs(file.descriptor(), &status); }) < 0) {
    fail_system(errno, file.name(), "identify the file system");
  }
  const auto type = static_cast<std::uint32_t>(status.f_type);
  if (type == kFuse) return remote_fuse_type(file.status().device);
  for (const auto& [magic, name] : kNetworked) {
    if (magic == type) return name;
  }
  return std::nullopt;
}

TemporaryName::TemporaryName(std::string target)
    : target_(std::move(target)),
      path_(directory_of(target_) + ".coppice-" + std::to_string(random_u64())) {}

TemporaryName::~TemporaryName() { ::unlink(path_.c_str()); }

bool TemporaryName::publish() const {
  if (retrying([&] { return system().rename_new(path_.c_str(), target_.c_str()); }) < 0) {
    if (errno == EEXIST) return false;
    fail_system(errno, target_, "create");
  }
  sync_directory_of(target_);
  return true;
}

}  // namespace coppice::os
