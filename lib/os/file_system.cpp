#include "os/file_system.hpp"

#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <sstream>
#include <utility>

#include "os/failure.hpp"
#include "os/mapping.hpp"
#include "os/system.hpp"

namespace coppice::os {
namespace {

constexpr std::uint32_t kFuseMagic = 0x65735546;

constexpr std::array<std::pair<std::uint32_t, const char*>, 14> kNetworked = {{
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
    {0x19830326, "BeeGFS"},
}};

/// The folders that a virtual machine shares with its host.
constexpr std::array<std::pair<std::uint32_t, const char*>, 3> kPassThrough = {{
    {0x786F4256, "vboxsf"},
    {0x7C7C6673, "prl_fs"},
    {0x6A656A63, "fakeowner"},
}};

constexpr std::array<std::string_view, 12> kNetworkedFuse = {
    "sshfs",   "s3fs",      "rclone", "glusterfs", "gcsfuse",   "goofys",
    "juicefs", "ceph-fuse", "mfs",    "blobfuse2", "curlftpfs", "gvfsd-fuse"};

constexpr std::array<std::string_view, 9> kPassThroughFuse = {
    "bindfs",   "mergerfs", "unionfs", "unionfs-fuse", "shfs",
    "virtiofs", "grpcfuse", "osxfs",   "vmhgfs-fuse"};

std::string networked(std::string_view name) {
  return std::string("a network file system (").append(name) + ')';
}

std::string pass_through(std::string_view name) {
  return std::string("a pass-through file system (").append(name) + ')';
}

/// Zero if the kernel will not say.
std::uint32_t magic_of(const File& file) {
  struct statfs status{};
  const bool is_known = retrying([&] { return system().fstatfs(file.descriptor(), &status); }) == 0;
  return is_known ? static_cast<std::uint32_t>(status.f_type) : 0;
}

/// The first word of `text`, which is taken off.
std::string_view take_word(std::string_view& text) {
  const std::string_view word = text.substr(0, text.find(' '));
  text.remove_prefix(std::min(text.size(), word.size() + 1));
  return word;
}

/// The line of the mount table for that device, or an empty one.
std::string mount_of(std::uint64_t device) {
  const std::string id = std::to_string(major(device)) + ':' + std::to_string(minor(device));
  std::istringstream mounts(try_read_text("/proc/self/mountinfo").value_or(""));
  for (std::string line; std::getline(mounts, line);) {
    std::string_view rest = line;
    take_word(rest);
    take_word(rest);
    if (take_word(rest) == id) return line;
  }
  return {};
}

}  // namespace

std::optional<std::string> unshareable_fuse_kind(std::string_view mount) {
  constexpr std::string_view kSeparator = " - ";
  constexpr std::string_view kFamily = "fuse.";
  const std::size_t separator = mount.find(kSeparator);
  if (separator == std::string_view::npos) return std::nullopt;
  mount.remove_prefix(separator + kSeparator.size());
  std::string_view type = take_word(mount);
  const std::string_view source = take_word(mount);
  if (type.starts_with(kFamily)) type.remove_prefix(kFamily.size());

  const auto is_among = [&](const auto& names) {
    return std::ranges::find(names, type == "fuse" ? source : type) != names.end();
  };
  if (is_among(kNetworkedFuse)) return networked(type);
  if (is_among(kPassThroughFuse)) return pass_through(type);
  // Some, such as bindfs, give no name of their own, and name the folder that they show.
  const bool shows_folder =
      type == "fuse" && source.starts_with('/') && !source.starts_with("/dev/");
  return shows_folder ? std::optional(pass_through("FUSE")) : std::nullopt;
}

std::optional<std::string> unshareable_kind(const File& file) {
  const std::uint32_t magic = magic_of(file);
  if (magic == kFuseMagic) return unshareable_fuse_kind(mount_of(file.status().device));
  for (const auto& [known, name] : kNetworked) {
    if (known == magic) return networked(name);
  }
  for (const auto& [known, name] : kPassThrough) {
    if (known == magic) return pass_through(name);
  }
  return std::nullopt;
}

bool is_on_overlay(const File& file) { return magic_of(file) == OVERLAYFS_SUPER_MAGIC; }

bool overwrites_in_place(const File& file) {
  const std::uint32_t magic = magic_of(file);
  if (magic != EXT4_SUPER_MAGIC && magic != TMPFS_MAGIC) return false;
  const off_t hole = retrying([&] { return system().lseek(file.descriptor(), 0, SEEK_HOLE); });
  return hole >= 0 && static_cast<std::uint64_t>(hole) >= file.status().size;
}

void fill_holes_on_tmpfs(const File& file) {
  const FileStatus status = file.status();
  if (status.allocated >= status.size || magic_of(file) != TMPFS_MAGIC) return;
  const Mapping whole = Mapping::read_only(file, status.size, Access::normal);
  // A writer may have cut the file meanwhile, which gives the same error.
  if (retrying([&] { return system().populate(whole.data(), status.size); }) < 0 &&
      errno == EFAULT && file.status().size >= status.size) {
    fail_system(ENOSPC, file.name(), "fill its holes");
  }
}

void ask_for_writes_in_place(const File& file) {
  int flags = 0;
  const auto control = [&](unsigned long request) {
    return retrying([&] { return system().ioctl(file.descriptor(), request, &flags); });
  };
  if (magic_of(file) != BTRFS_SUPER_MAGIC || control(FS_IOC_GETFLAGS) < 0 ||
      (flags & FS_NOCOW_FL) != 0) {
    return;
  }
  file.truncate(0);
  flags = (flags | FS_NOCOW_FL) & ~FS_COMPR_FL;
  control(FS_IOC_SETFLAGS);
}

}  // namespace coppice::os
