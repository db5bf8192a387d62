#pragma once

#include <optional>
#include <string>
#include <vector>

#include "arguments.hpp"
#include "subcommand.hpp"

namespace coppice::command {

/// Parses the words after the subcommand's name. None if they asked for help, which it has printed.
[[nodiscard]] std::optional<Arguments> parse_arguments(const Subcommand& subcommand,
                                                       const std::vector<std::string>& typed);

}  // namespace coppice::command
