// The states in which a cursor of LMDB's answers from stale memory on every layout of pages, or
// differently in different versions. docs/lmdb-differences.md lists what ours answers there.
#pragma once

#include <optional>
#include <string>

#include "lmdb/cursor_script.hpp"

namespace coppice::test {

/// Why LMDB's answer to call number `call` proves nothing, if it does not. The states are found by
/// playing the script on our library, in `env`.
[[nodiscard]] std::optional<std::string> why_stale(const CursorScript& script, std::size_t call,
                                                   MDB_env* env);

}  // namespace coppice::test
