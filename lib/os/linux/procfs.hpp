// What Linux tells through /proc and /sys.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "os/file.hpp"

namespace coppice::os {

/// The line of the mount table for the file's mount, or an empty one.
[[nodiscard]] std::string mount_of(const File& file);
/// The type of file system in such a line.
[[nodiscard]] std::string type_of_mount(const std::string& mount);
/// `unshareable_kind` where the magic number does not tell, from a line of the mount table.
[[nodiscard]] std::optional<std::string> unshareable_kind_of(const std::string& mount);

/// `memory_limit`, with /proc and /sys under `root`, which ends with a slash.
[[nodiscard]] std::uint64_t memory_limit_under(const std::string& root);

/// The number in a line of a `status` or `fdinfo` file, or -1.
[[nodiscard]] long field_of(std::string_view status, std::string_view name);

enum class Filter : std::uint8_t { none, of_container, unknown };
/// Whether a thread has no seccomp filter, or only that of its container's runtime. Both arguments
/// are the text of a `status` file in /proc, or empty if that cannot be read.
[[nodiscard]] Filter seccomp_filter(std::string_view own_status, std::string_view parent_status);

}  // namespace coppice::os
