#include "os/file_system.hpp"

#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/statfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <string_view>

#include "os/failure.hpp"
#include "os/linux/procfs.hpp"
#include "os/mapping.hpp"
#include "os/system.hpp"

namespace coppice::os {
namespace {

struct Kind {
  std::uint32_t magic;
  std::string_view name;
};

/// Each shows a file to every mount of it as one inode, with one page cache and one set of locks.
constexpr auto kLocal = std::to_array<Kind>({
    {EXT4_SUPER_MAGIC, "ext4"},
    {XFS_SUPER_MAGIC, "xfs"},
    {BTRFS_SUPER_MAGIC, "btrfs"},
    {F2FS_SUPER_MAGIC, "f2fs"},
    {TMPFS_MAGIC, "tmpfs"},
    {RAMFS_MAGIC, "ramfs"},
    {OVERLAYFS_SUPER_MAGIC, "overlay"},
    {MSDOS_SUPER_MAGIC, "vfat"},
    {REISERFS_SUPER_MAGIC, "reiserfs"},
    {NILFS_SUPER_MAGIC, "nilfs2"},
    {UDF_SUPER_MAGIC, "udf"},
    {ISOFS_SUPER_MAGIC, "iso9660"},
    {SQUASHFS_MAGIC, "squashfs"},
    {CRAMFS_MAGIC, "cramfs"},
    {JFFS2_SUPER_MAGIC, "jffs2"},
    {0x2FC12FC1, "zfs"},
    {0xCA451A4E, "bcachefs"},
    {0x2011BAB0, "exfat"},
    {0x7366746E, "ntfs3"},
    {0x3153464A, "jfs"},
    {0x0000482B, "hfsplus"},
    {0x24051905, "ubifs"},
    {0xE0F5E1E2, "erofs"},
});

constexpr std::array<Kind, 4> kNetworked = {
    {{0x00006969, "NFS"}, {0xFF534D42, "CIFS"}, {0xFE534D42, "SMB2"}, {0x01021997, "9P"}}};

/// Zero if the kernel will not say.
std::uint32_t magic_of(const File& file) {
  struct statfs status{};
  const bool is_known = retrying([&] { return system().fstatfs(file.descriptor(), &status); }) == 0;
  return is_known ? static_cast<std::uint32_t>(status.f_type) : 0;
}

/// Whether an XFS has reflinks or zones, with either of which a write may go to a new block.
bool may_copy_on_xfs(const File& file) {
  // These are XFS_IOC_FSGEOMETRY_V4 and its result, whose header is not the kernel's to install.
  std::array<int, 28> geometry{};
  constexpr unsigned long kGetGeometry = _IOC(_IOC_READ, 'X', 124, sizeof geometry);
  constexpr std::size_t kFlags = 23;
  constexpr unsigned kReflinkOrZoned = (1U << 20U) | (1U << 27U);
  const auto ask = [&] { return system().ioctl(file.descriptor(), kGetGeometry, geometry.data()); };
  return retrying(ask) < 0 || (static_cast<unsigned>(geometry[kFlags]) & kReflinkOrZoned) != 0;
}

}  // namespace

std::optional<std::string> unshareable_kind(const File& file) {
  const std::uint32_t magic = magic_of(file);
  if (std::ranges::count(kLocal, magic, &Kind::magic) != 0) return std::nullopt;
  for (const auto& [known, name] : kNetworked) {
    if (known == magic) return "a network file system (" + std::string(name) + ')';
  }
  const std::string mount = mount_of(file);
  // A sandbox may forbid `fstatfs`.
  if (magic == 0 && std::ranges::count(kLocal, type_of_mount(mount), &Kind::name) != 0) {
    return std::nullopt;
  }
  return unshareable_kind_of(mount);
}

bool may_be_on_overlay(const File& file) { return magic_of(file) == OVERLAYFS_SUPER_MAGIC; }

bool overwrites_in_place(const File& file) {
  const std::uint32_t magic = magic_of(file);
  if (magic == XFS_SUPER_MAGIC ? may_copy_on_xfs(file)
                               : magic != EXT4_SUPER_MAGIC && magic != TMPFS_MAGIC) {
    return false;
  }
  const std::uint64_t size = file.status().size;  // First, as a writer may be growing the file.
  const auto seek = [&](off_t offset, int whence) {
    return retrying([&] { return system().lseek(file.descriptor(), offset, whence); });
  };
  // An LMDB program may read from this descriptor, so its position is put back.
  const off_t position = seek(0, SEEK_CUR);
  const off_t hole = seek(0, SEEK_HOLE);
  return seek(position, SEEK_SET) >= 0 && hole >= 0 && static_cast<std::uint64_t>(hole) >= size;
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
