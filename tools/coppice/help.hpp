// The command's help, in 80 columns.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "subcommand.hpp"

namespace coppice::command {

struct SubcommandGroup {
  std::string_view title;
  std::vector<Subcommand> members;
};

[[nodiscard]] std::string overview_of(std::span<const SubcommandGroup> groups);
[[nodiscard]] std::string help_of(const Subcommand& subcommand);
/// As `coppice get DB KEY [OPTIONS]`.
[[nodiscard]] std::string usage_of(const Subcommand& subcommand);

}  // namespace coppice::command
