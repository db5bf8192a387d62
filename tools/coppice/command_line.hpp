#pragma once

#include <optional>
#include <string>
#include <vector>

#include "subcommand.hpp"

namespace coppice::command {

/// Gives each word after the subcommand's name to a parameter, byte for byte. Returns nothing if
/// the words ask for help. Operands may be missing, as they are while a line is being completed.
[[nodiscard]] std::optional<std::vector<Given>> parse_words(const Subcommand& subcommand,
                                                            std::vector<std::string> words);

/// Runs the subcommand with the words after its name, or prints its help.
[[nodiscard]] Status run_with(const Subcommand& subcommand, std::vector<std::string> words);

/// As `--help` and `--table`.
[[nodiscard]] std::vector<std::string> long_options_of(const Subcommand& subcommand);

}  // namespace coppice::command
