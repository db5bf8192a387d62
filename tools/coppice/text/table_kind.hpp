// Tables, as reports describe them.
#pragma once

#include <array>
#include <string>
#include <string_view>

#include "coppice/options.hpp"

namespace coppice::command {

/// In the order of `Duplicates`.
inline constexpr std::array<std::string_view, 3> kDuplicatesNames = {"none", "sorted",
                                                                     "fixed-width"};

[[nodiscard]] inline std::string_view name_of(Duplicates duplicates) {
  return kDuplicatesNames.at(static_cast<std::size_t>(duplicates));
}

/// As `plain` or `integer keys, multimap`.
[[nodiscard]] std::string describe_kind(const TableOptions& options);

/// For a column of names.
[[nodiscard]] std::string show_table_name(std::string_view name);

}  // namespace coppice::command
