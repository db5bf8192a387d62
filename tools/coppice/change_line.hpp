// A change as `diff` and `watch` print it.
#pragma once

#include <string>

#include "arguments.hpp"
#include "coppice/transaction.hpp"

namespace coppice::command {

[[nodiscard]] std::string change_line(const Change& change, const Arguments& arguments);

}  // namespace coppice::command
