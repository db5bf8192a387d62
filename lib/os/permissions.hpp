// Giving a file that is made from a store the same users as the store.
#pragma once

#include "os/file.hpp"

namespace coppice::os {

/// Who may be let into a file that is made from another, its source: everybody, the source's
/// group, or only the new file's owner. It is the widest of these that holds nobody whom the mode
/// or the POSIX ACL of the source keeps from reading.
class Audience {
 public:
  /// Everybody, for a file that has no source.
  Audience() = default;
  [[nodiscard]] static Audience owner() {
    Audience audience;
    audience.is_everybody_ = false;
    return audience;
  }
  /// A pipe or a terminal keeps nobody out, because its mode says nothing of what passes through.
  explicit Audience(const File& source);
  /// Only the owner, if `source` cannot be opened.
  explicit Audience(const std::string& source);

  /// Leaves out those whom the source's folders keep out, but for folders that `target` lies in
  /// too. An empty `target` may lie anywhere.
  [[nodiscard]] Audience at(const std::string& target) const;

  [[nodiscard]] bool is_everybody() const { return is_everybody_; }
  /// The mode bits that `at` has left.
  [[nodiscard]] Mode folder_limit() const { return folder_limit_; }

  /// Returns the mode bits that `file` may have, given the group and the ACL that it was born with.
  [[nodiscard]] Mode limit_for(const File& file) const;
  /// Creates a file that is private to its owner. Throws if its file system, as exFAT does, lets
  /// others than these read it.
  [[nodiscard]] File create(const std::string& path, const std::string& name) const;

 private:
  bool is_everybody_ = true;
  std::uint32_t group_ = 0;
  Mode group_bits_ = 0;  ///< What every member of `group_` may do with the source.
  Mode folder_limit_ = kEverybody;
  std::string folder_;  ///< The source's.
};

/// Some file systems keep no modes, and some sandboxes refuse the call. Returns whether it worked.
bool try_set_mode(const File& file, Mode mode);

/// Lets in those whom the mode and the POSIX ACL of `model` let in, and the file's own owner. Where
/// the file system or a sandbox prevents that, it lets in fewer, never more. Makes no call that
/// changes anything unless something has to change, and does nothing to another user's file.
/// Of the mode of `model`, only the bits in `limit` count.
void copy_permissions(const File& model, const File& file, Mode limit = kEverybody);

/// Calls `copy_permissions` if that would give `file` another owner or group.
void copy_owner(const File& model, const File& file);

}  // namespace coppice::os
