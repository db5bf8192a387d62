// What the command says of itself: its help in 80 columns, its manual page and its completions.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "subcommand.hpp"

namespace coppice::command {

[[nodiscard]] std::string overview_of(std::span<const SubcommandGroup> groups);
[[nodiscard]] std::string help_of(const Subcommand& subcommand);
/// As `coppice get DB KEY [OPTIONS]`.
[[nodiscard]] std::string usage_of(const Subcommand& subcommand);
/// coppice(1), in roff.
[[nodiscard]] std::string manual_of(std::span<const SubcommandGroup> groups);
/// What the last of `words`, which follow the subcommand's name, may become. See completion.bash.
[[nodiscard]] std::vector<std::string> completions_of(const Subcommand& subcommand,
                                                      std::vector<std::string> words);

}  // namespace coppice::command
