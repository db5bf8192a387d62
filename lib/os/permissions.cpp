#include "os/permissions.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <optional>
#include <tuple>
#include <vector>

#include "coppice/error.hpp"
#include "os/back_end.hpp"
#include "os/failure.hpp"
#include "os/paths.hpp"
#include "os/system.hpp"

namespace coppice::os {
namespace {

constexpr unsigned kRead = 4;
constexpr unsigned kReadWrite = 6;
constexpr Mode kAllBits = 07777;

/// Linux stores a POSIX ACL as this version number, followed by entries.
constexpr std::uint32_t kAclVersion = 2;
struct AclEntry {
  enum class Tag : std::uint16_t {  // NOLINT(performance-enum-size): the kernel's layout.
    owner = 1,
    user = 2,
    own_group = 4,
    group = 8,
    mask = 16,
    others = 32
  };

  Tag tag;
  std::uint16_t rights;
  std::uint32_t id;
};

/// Who may read or write a file, with any mask applied. A mode is the case with no named entries.
struct Acl {
  unsigned owner = 0;
  std::map<std::uint32_t, unsigned> users;
  unsigned group = 0;
  std::map<std::uint32_t, unsigned> groups;
  unsigned others = 0;
  bool is_known = true;  ///< If not, this names only the owner, but the file may have any ACL.

  [[nodiscard]] bool is_mode() const { return users.empty() && groups.empty(); }
  [[nodiscard]] Mode mode() const { return (owner << 6U) | (group << 3U) | others; }
  friend bool operator==(const Acl& a, const Acl& b) {
    return a.mode() == b.mode() && a.users == b.users && a.groups == b.groups;
  }
};

/// The bytes of the file's ACL; empty if it has none, and nothing if there is no telling.
std::optional<std::string> read_acl_bytes(const File& file) {
  const auto read = [&](std::string& into) {
    return retrying([&] { return system().get_acl(file.descriptor(), into.data(), into.size()); });
  };
  std::string bytes;
  ssize_t size = read(bytes);
  if (size < 0 && (errno == ENODATA || errno == EOPNOTSUPP || errno == ENOSYS)) return bytes;
  if (size < 0) return std::nullopt;
  bytes.resize(static_cast<std::size_t>(size));
  size = read(bytes);
  return size == std::ssize(bytes) ? std::optional(bytes) : std::nullopt;
}

Acl acl_of(const File& file, Mode mode) {
  const std::optional<std::string> bytes = read_acl_bytes(file);
  if (!bytes) return {.owner = (mode >> 6U) & kReadWrite, .is_known = false};
  // With an ACL, the mode's group bits are the mask. If that is empty, its entries grant nothing.
  const unsigned mask = (mode >> 3U) & kReadWrite;
  Acl acl{.owner = (mode >> 6U) & kReadWrite, .group = mask, .others = mode & kReadWrite};
  AclEntry entry{};
  for (std::size_t at = sizeof kAclVersion; at + sizeof entry <= bytes->size();
       at += sizeof entry) {
    std::memcpy(&entry, &(*bytes)[at], sizeof entry);
    if (entry.tag == AclEntry::Tag::user) acl.users[entry.id] = entry.rights & mask;
    if (entry.tag == AclEntry::Tag::own_group) acl.group = entry.rights & mask;
    if (entry.tag == AclEntry::Tag::group) acl.groups[entry.id] = entry.rights & mask;
  }
  return acl;
}

/// `acl`, which belongs to the owner and group of `from`, for a file with those of `to`.
Acl translate(Acl acl, const FileStatus& from, const FileStatus& to) {
  if (to.user != from.user && from.user != 0) acl.users[from.user] = kReadWrite;
  acl.users.erase(to.user);
  acl.owner = kReadWrite;
  if (to.group == from.group) return acl;

  // A member of the new group may be in any group of the model's, or in none.
  acl.groups[from.group] |= acl.group;
  acl.group = acl.others;
  for (const auto& [id, rights] : acl.groups) acl.group &= rights;
  const auto is_like_others = [&](const auto& named) { return named.second == acl.others; };
  if (std::ranges::all_of(acl.groups, is_like_others)) acl.groups.clear();
  return acl;
}

/// The widest mode that lets in nobody whom `acl` shuts out.
Acl narrow_to_mode(const Acl& acl) {
  Acl plain{.owner = acl.owner, .group = acl.group, .others = acl.others};
  for (const auto& [id, rights] : acl.users) plain.group &= rights;
  for (const auto* const named : {&acl.users, &acl.groups}) {
    for (const auto& [id, rights] : *named) plain.others &= rights;
  }
  return plain;
}

/// Setting an ACL sets the mode with it, in one step. One with no named entries removes the old.
bool try_set_acl(const File& file, const Acl& acl) {
  std::string bytes(reinterpret_cast<const char*>(&kAclVersion), sizeof kAclVersion);
  const auto add = [&](AclEntry::Tag tag, unsigned rights, std::uint32_t id = ~0U) {
    const AclEntry entry{tag, static_cast<std::uint16_t>(rights), id};
    bytes.append(reinterpret_cast<const char*>(&entry), sizeof entry);
  };
  add(AclEntry::Tag::owner, acl.owner);
  for (const auto& [id, rights] : acl.users) add(AclEntry::Tag::user, rights, id);
  add(AclEntry::Tag::own_group, acl.group);
  for (const auto& [id, rights] : acl.groups) add(AclEntry::Tag::group, rights, id);
  if (!acl.is_mode()) add(AclEntry::Tag::mask, kReadWrite);
  add(AclEntry::Tag::others, acl.others);
  return retrying(
             [&] { return system().set_acl(file.descriptor(), bytes.data(), bytes.size()); }) == 0;
}

/// False if the file then lets in fewer than it should.
bool try_match(const File& model, const FileStatus& from, const File& file) {
  const FileStatus to = file.status();
  const Acl wanted = translate(acl_of(model, from.mode), from, to);
  const Acl present = acl_of(file, to.mode);
  if (present == wanted) return true;
  const bool has_no_acl = present.is_known && present.is_mode();
  if ((!wanted.is_mode() || !has_no_acl) && try_set_acl(file, wanted)) return true;
  // Under an ACL that could not be removed, a wider mode would let in those whom it names.
  const Acl plain = has_no_acl ? narrow_to_mode(wanted) : Acl{.owner = kReadWrite};
  return (plain == present || try_set_mode(file, plain.mode())) && plain == wanted;
}

bool is_in_group(gid_t group) {
  std::vector<gid_t> groups(static_cast<std::size_t>(std::max(::getgroups(0, nullptr), 0)));
  const int count = ::getgroups(static_cast<int>(groups.size()), groups.data());
  return ::getegid() == group || (count > 0 && std::ranges::count(groups, group) != 0);
}

/// Root can give a file any group. Others can give it one of their own.
void try_set_group(const File& file, gid_t group) {
  const FileStatus status = file.status();
  const bool may = ::geteuid() == 0 || is_in_group(group);
  if (status.group == group || !may) return;
  // What the file lets its present group do is not meant for the new one.
  if ((status.mode & ~kOwnerOnly) != 0 && !try_set_mode(file, kOwnerOnly)) return;
  retrying([&] { return system().fchown(file.descriptor(), static_cast<uid_t>(-1), group); });
}

/// The owner changes last, as root may lack the capability to change the mode of another's file.
void match_with_chown(const File& model, const FileStatus& from, const File& file) {
  try_set_group(file, from.group);
  std::ignore = try_match(model, from, file);
  if (::geteuid() != 0 || file.status().user == from.user) return;
  retrying([&] { return system().fchown(file.descriptor(), from.user, static_cast<gid_t>(-1)); });
  std::ignore = try_match(model, from, file);  // The owner needs no entry in the ACL any more.
}

bool may_everybody_read(const File& file) {
  const Acl plain = narrow_to_mode(acl_of(file, file.status().mode));
  return (plain.group & plain.others & kRead) != 0;
}

/// The folder in which `path` ends, with no symbolic link and with a final slash.
std::string real_folder_of(const std::string& path) {
  return real_path(directory_of(real_path(path).value_or(path))).value_or("") + '/';
}

/// The mode bits of a file in `group` that keep their effect below `folder`.
Mode limit_below(const std::string& folder, std::uint32_t group) {
  const FileStatus status = status_of(folder).value_or(FileStatus{});
  try {
    const File file(folder, folder, Open::folder);
    if (read_acl_bytes(file) != "" && !may_everybody_read(file)) return S_IRWXU;
  } catch (const Error& error) {
    if (!is_out_of_reach(error.code())) throw;
  }
  if ((status.mode & S_IXGRP) == 0) return S_IRWXU;
  if ((status.mode & S_IXOTH) != 0) return kAllBits;
  return status.group == group ? S_IRWXU | S_IRWXG : S_IRWXU;
}

}  // namespace

bool try_set_mode(const File& file, Mode mode) {
  return file.status().mode == mode ||
         retrying([&] { return system().fchmod(file.descriptor(), static_cast<mode_t>(mode)); }) ==
             0;
}

Audience::Audience(const File& source) {
  const FileStatus status = source.status();
  is_everybody_ = !status.is_regular() || may_everybody_read(source);
  group_ = status.group;
  group_bits_ = narrow_to_mode(acl_of(source, status.mode)).mode() & S_IRWXG;
  if (!status.is_regular()) return;
  // Standard input has no name of its own.
  const std::string link = path_of_descriptor(source.descriptor()).value_or("");
  folder_ = real_folder_of(exists(link) ? link : source.name());
}

Audience Audience::at(const std::string& target) const {
  const std::string shared = target.empty() || folder_.empty() ? "" : real_folder_of(target);
  Audience narrowed = *this;
  for (std::size_t end = 0; (end = folder_.find('/', end)) != std::string::npos;) {
    const std::string folder = folder_.substr(0, ++end);
    if (shared.starts_with(folder)) continue;
    const Mode limit = limit_below(folder, group_);
    narrowed.is_everybody_ = narrowed.is_everybody_ && limit == kAllBits;
    narrowed.group_bits_ &= limit;
    if (limit != kAllBits) narrowed.folder_limit_ = S_IRWXU | narrowed.group_bits_;
  }
  return narrowed;
}

Audience::Audience(const std::string& source) : is_everybody_(false) {
  try {
    *this = Audience(File(source, source, Open::read));
  } catch (const Error& error) {
    if (!is_out_of_reach(error.code())) throw;
  }
}

Mode Audience::limit_for(const File& file) const {
  if (is_everybody_) return kAllBits;
  // On a file that inherited an ACL from its folder, group bits would let in all whom that names.
  const bool has_no_acl = read_acl_bytes(file) == "";
  return S_IRWXU | (has_no_acl && file.status().group == group_ ? group_bits_ : 0);
}

File Audience::create(const std::string& path, const std::string& name) const {
  File file(path, name, Open::create, kOwnerOnly);
  if ((file.status().mode & ~limit_for(file) & (S_IRGRP | S_IROTH)) != 0) {
    fail(
        Errc::invalid_argument, name,
        "its file system would let others read it, though its source is private; put it elsewhere, "
        "or pass it through a pipe if that is what you want");
  }
  return file;
}

void copy_permissions(const File& model, const File& file, Mode limit) {
  FileStatus from = model.status();
  // The group bits of a file with an ACL would let in all whom that names.
  if (limit != kEverybody) from.mode &= read_acl_bytes(model) == "" ? limit : S_IRWXU;
  const FileStatus to = file.status();
  const uid_t self = ::geteuid();
  if ((self != 0 && self != to.user) || to.links > 1) return;

  // A common seccomp filter kills a process for `chown`, so under any filter an ACL does instead.
  const bool has_other_owner = to.group != from.group || (self == 0 && to.user != from.user);
  if (has_other_owner && is_under_filter()) {
    // Where there are no ACLs, a file of root's would shut out the store's own owner.
    if (try_match(model, from, file) || self != 0) return;
  }
  match_with_chown(model, from, file);
}

void copy_owner(const File& model, const File& file) {
  const FileStatus from = model.status();
  const bool changes_user = ::geteuid() == 0 && file.status().user != from.user;
  if (!changes_user && file.status().group == from.group) return;
  // Only `copy_permissions` knows when a filter forbids `chown`, and what to do instead.
  copy_permissions(model, file);
}

}  // namespace coppice::os
