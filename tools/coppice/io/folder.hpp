// Changing the names in a folder, with no more than its file system and its permissions allow.
#pragma once

#include <filesystem>

namespace coppice::command {

/// Gives `file` the name `target` in the same folder, and may leave it its old name too. Returns
/// false if something has that name.
[[nodiscard]] bool rename_if_free(const std::filesystem::path& file,
                                  const std::filesystem::path& target);

/// Makes the name of `file` survive a power cut, if its file system has a way to.
void sync_name(const std::filesystem::path& file);

/// Returns the name that `path` leads to through symbolic links, even if no file has that name yet.
[[nodiscard]] std::filesystem::path follow_links(const std::filesystem::path& path);

[[nodiscard]] std::filesystem::path folder_of(const std::filesystem::path& file);

/// Whether anything has this name, be it only a broken link.
[[nodiscard]] bool is_taken(const std::filesystem::path& path);

/// Whether a new file would get this name, or the one that a broken link of this name leads to.
[[nodiscard]] bool is_free(const std::filesystem::path& path);

}  // namespace coppice::command
