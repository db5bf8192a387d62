// Giving a file that is made from a store the same users as the store.
#pragma once

#include "os/file.hpp"

namespace coppice::os {

/// The mode to create such a file with, which lets in nobody else until `copy_permissions`.
constexpr mode_t kOwnerOnly = S_IRUSR | S_IWUSR;

/// Whether neither its mode nor its POSIX ACL keeps anyone from reading it.
[[nodiscard]] bool may_everybody_read(const File& file);

/// Lets in those whom the mode and the POSIX ACL of `model` let in, and the file's own owner. Where
/// the file system or a sandbox prevents that, it lets in fewer, never more. Makes no call that
/// changes anything unless something has to change, and does nothing to another user's file.
void copy_permissions(const File& model, const File& file);

}  // namespace coppice::os
