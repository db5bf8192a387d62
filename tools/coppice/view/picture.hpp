#pragma once

#include <string>

#include "coppice/database.hpp"
#include "damage.hpp"

namespace coppice::command {

/// What view/page.js draws, as JSON. Its size is bounded for any store: where a tree has more pages
/// than fit, it holds an even sample of them.
[[nodiscard]] std::string describe_store(const Database& db, const StoreArguments& arguments,
                                         bool hex, Damage& damage);

}  // namespace coppice::command
