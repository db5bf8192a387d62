#pragma once

#include <filesystem>
#include <string>

#include "formats/records.hpp"

namespace coppice::command {

/// Returns the file in which LMDB keeps the store that a program opens as `path`.
[[nodiscard]] std::filesystem::path lmdb_data_file(const std::filesystem::path& path);

/// Gives `sink` one snapshot of the real LMDB store at `path`, which is its folder or its data
/// file. Fails if a writer that ignores the snapshot commits meanwhile. If LMDB crashes, the
/// process exits at once.
void read_lmdb(const std::string& path, RecordSink& sink);

}  // namespace coppice::command
