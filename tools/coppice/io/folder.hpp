// lib/os under the names by which loading/lmdb_source.cpp calls it.
#pragma once

#include <filesystem>
#include <tuple>

#include "io/file.hpp"
#include "os/paths.hpp"

namespace coppice::command {

struct File : os::File {
  using os::File::File;

  [[nodiscard]] std::uint64_t size() const { return size_of(*this); }
  void read_at(std::uint64_t offset, std::span<char> into) const {
    std::ignore = read(offset, into);
  }
};

[[nodiscard]] inline std::filesystem::path folder_of(const std::filesystem::path& file) {
  return os::directory_of(file);
}

[[nodiscard]] inline bool is_taken(const std::filesystem::path& path) { return os::exists(path); }

}  // namespace coppice::command
