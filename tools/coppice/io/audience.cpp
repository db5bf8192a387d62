#include "io/audience.hpp"

#include <linux/limits.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include <cerrno>
#include <cstring>
#include <optional>
#include <vector>

namespace coppice::command {
namespace {

constexpr const char* kAccessAcl = "system.posix_acl_access";

bool means_no_acl(int error) { return error == ENODATA || error == ENOTSUP; }

/// Returns no entries for a file without an ACL, and nothing if the ACL cannot be read.
std::optional<std::vector<posix_acl_xattr_entry>> read_acl(const std::filesystem::path& path) {
  std::vector<char> bytes(XATTR_SIZE_MAX);
  const ssize_t size = ::getxattr(path.c_str(), kAccessAcl, bytes.data(), bytes.size());
  if (size < 0 && !means_no_acl(errno)) return std::nullopt;
  bytes.resize(size < 0 ? 0 : static_cast<std::size_t>(size));
  std::vector<posix_acl_xattr_entry> entries;
  constexpr std::size_t kEntryBytes = sizeof(posix_acl_xattr_entry);
  for (std::size_t at = sizeof(posix_acl_xattr_header); at + kEntryBytes <= bytes.size();
       at += kEntryBytes) {
    std::memcpy(&entries.emplace_back(), &bytes[at], kEntryBytes);
  }
  return entries;
}

}  // namespace

Audience::Audience(const std::filesystem::path& source) : is_everybody_(false) {
  struct stat status{};
  const auto acl = read_acl(source);
  if (!acl || ::stat(source.c_str(), &status) < 0) return;
  // With an ACL these bits are its mask, which limits each entry below. A named user may belong to
  // the group. A named group takes nothing from its members, but it does from other users.
  mode_t group_bits = status.st_mode & (S_IRGRP | S_IWGRP);
  bool others_read = (status.st_mode & S_IROTH) != 0;
  for (const posix_acl_xattr_entry& entry : *acl) {
    if (entry.e_tag == ACL_GROUP_OBJ || entry.e_tag == ACL_USER) {
      group_bits &= mode_t{entry.e_perm} << 3U;
    }
    if (entry.e_tag == ACL_GROUP && (entry.e_perm & ACL_READ) == 0) others_read = false;
  }
  group_ = status.st_gid;
  group_bits_ = group_bits;
  is_everybody_ = others_read && (group_bits & S_IRGRP) != 0;
}

mode_t Audience::limit_for(const File& file) const {
  if (is_everybody_) return ALLPERMS;
  // On a file that inherited an ACL from its folder, group bits would let in all whom that names.
  const bool has_no_acl =
      ::fgetxattr(file.descriptor(), kAccessAcl, nullptr, 0) < 0 && means_no_acl(errno);
  return S_IRWXU | (has_no_acl && file.status().st_gid == group_ ? group_bits_ : 0);
}

}  // namespace coppice::command
