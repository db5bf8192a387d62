// The checks before another file takes the name of one that may be a store.
#pragma once

#include <optional>
#include <string>

#include "coppice/database.hpp"
#include "coppice/export.hpp"

namespace coppice {

/// Make one before you rename a file over another, as `--force` does. While it lives, nobody can
/// open the store that is about to be replaced.
class COPPICE_API Replacement {
 public:
  /// Throws if replacing `target` would lose more than the records that its owner can see there.
  /// That is so for a file in use, whose users would go on writing where nobody looks, for a lock
  /// file, for a store with named snapshots, and for a file that cannot be examined.
  explicit Replacement(std::string target);

  /// If the target and the file at `path` are both stores, gives that one the target's size limit
  /// and, as far as this process may, its owner and group. An encrypted one needs its secret.
  void hand_over_to(const std::string& path, const std::optional<Secret>& secret = {}) const;

 private:
  std::string target_;
  std::optional<Database> store_;  ///< None if it is encrypted, or too damaged to open.
  std::uint64_t size_limit_ = 0;
};

/// Throws if `path` is a store's lock file, or would be taken for one.
COPPICE_API void refuse_lock_file(const std::string& path);

}  // namespace coppice
