// Copying an environment to a descriptor.
#pragma once

#include "lmdb/environment.hpp"

namespace coppice::lmdb {

/// Writes a backup to `descriptor`, which may be a pipe. A store is not built front to back, so the
/// backup first goes to a temporary file: beside the store, if that folder can be written.
void copy_to_descriptor(const Environment& env, int descriptor);

}  // namespace coppice::lmdb
