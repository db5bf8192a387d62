// What kind of file system a file lies on, where that changes what is safe.
#pragma once

#include <optional>
#include <string>

#include "os/file.hpp"

namespace coppice::os {

/// If others may reach the file through another kernel or another page cache, and so cannot share
/// memory through it, the kind of file system: "a network file system (NFS)". Nothing on a
/// system that has no way to tell.
[[nodiscard]] std::optional<std::string> unshareable_kind(const File& file);

/// Whether the file may lie on overlayfs, where the first to open it for writing is given a copy.
[[nodiscard]] bool may_be_on_overlay(const File& file);

/// Whether a write through a mapping of the file never needs a new block, and so cannot raise
/// SIGBUS on a full disk. That is so for a file with no holes on ext4, tmpfs, or an XFS without
/// reflinks. Elsewhere it may come to share its blocks with a copy at any time.
[[nodiscard]] bool overwrites_in_place(const File& file);

/// On tmpfs, reading a hole through a mapping takes a page, and raises SIGBUS if there is none. So
/// this gives the holes of a file there their pages, or throws. A store only has holes if it was
/// copied sparsely.
void fill_holes_on_tmpfs(const File& file);

/// On btrfs, has later writes go to the blocks that the file has, which means emptying it first. A
/// write through a mapping otherwise needs a new block, and raises SIGBUS if the disk is full.
void ask_for_writes_in_place(const File& file);

}  // namespace coppice::os
