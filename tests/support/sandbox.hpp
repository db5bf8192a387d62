// Shutting a test's child process in, as containers and hardened services are. For Linux only.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <string>

namespace coppice::test {

/// From now on, each of these system calls fails with `error`, or for zero kills the process.
void forbid_calls(std::initializer_list<long> calls, int error = 0);
/// Does what `forbid_calls` does as a container's runtime would, which needs root.
void forbid_calls_as_runtime(std::initializer_list<long> calls, int error = 0);

/// Leaves the process unable to open another descriptor.
void use_up_descriptors();

void enter_chroot(const std::string& folder);

/// Mounts a file system that only this process and its children see. It needs root.
void mount_privately(const char* type, const std::string& folder, const std::string& options);

[[nodiscard]] std::size_t open_descriptors();

}  // namespace coppice::test
