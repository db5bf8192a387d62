#pragma once

#include <sys/types.h>

#include <filesystem>

#include "io/file.hpp"

namespace coppice::command {

/// Who may be let into a file that is made from another, its source: everybody, the source's
/// group, or only the new file's owner. It is the widest of these that holds nobody whom the mode
/// or the POSIX ACL of the source keeps from reading.
class Audience {
 public:
  /// Everybody, for a file that has no source.
  Audience() = default;
  /// Only the owner, if the permissions of `source` cannot be read.
  explicit Audience(const std::filesystem::path& source);

  [[nodiscard]] bool is_everybody() const { return is_everybody_; }

  /// Returns the mode bits that `file` may have, given the group and the ACL that it was born with.
  [[nodiscard]] mode_t limit_for(const File& file) const;

 private:
  bool is_everybody_ = true;
  gid_t group_ = 0;
  mode_t group_bits_ = 0;  ///< What every member of `group_` may do with the source.
};

}  // namespace coppice::command
