// What `mdb_reader_list` prints.
#pragma once

#include <string>
#include <vector>

#include "lmdb/environment.hpp"

namespace coppice::lmdb {

/// The lines of the reader table, with its header.
[[nodiscard]] std::vector<std::string> reader_lines(const Environment& env);

}  // namespace coppice::lmdb
