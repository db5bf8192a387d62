#pragma once

#include <string>

#include "formats/records.hpp"

namespace coppice::command {

/// Gives `sink` one snapshot of the real LMDB store at `path`, which is its folder or its data
/// file. If damage crashes LMDB, the process exits at once with `Status::damaged`.
void read_lmdb(const std::string& path, RecordSink& sink);

}  // namespace coppice::command
