#pragma once

#include <cerrno>

namespace coppice::os {

/// Fails as a system call does that the kernel lacks.
inline int unsupported() {
  errno = ENOSYS;
  return -1;
}

}  // namespace coppice::os
