// Reading and writing in order, as a pipe or a terminal needs. Failures throw, naming the file.
#pragma once

#include <cstddef>
#include <cstdint>
#include <exception>
#include <string>
#include <string_view>

#include "os/file.hpp"

namespace coppice::command {

/// Nobody reads the output any more. It unwinds the stack, after which `main` dies of SIGPIPE.
class ClosedPipe : public std::exception {};

/// `path` for reading, or standard input if it is `-`.
[[nodiscard]] os::File open_input(const std::string& path);
[[nodiscard]] os::File standard_output();

void write_all(const os::File& file, std::string_view bytes);

[[nodiscard]] bool is_terminal(const os::File& file);
/// Zero unless it is a regular file.
[[nodiscard]] std::uint64_t size_of(const os::File& file);

}  // namespace coppice::command
