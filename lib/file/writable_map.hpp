// Writing to the data file with no system call, for `Options::mapped_writes`.
#pragma once

#include <optional>
#include <string_view>

#include "file/data_file.hpp"
#include "os/mapping.hpp"

namespace coppice {

/// A writable mapping, to which no pointer is ever handed out. Every call needs the writer lock.
class WritableMap {
 public:
  explicit WritableMap(const DataFile& file) : file_(file) {}

  /// Allows copies to the pages before `end`, all of which the file must have. That has no effect
  /// where a copy could raise SIGBUS, or if the address space is short.
  void allow_before(PageId end);
  void forbid() noexcept { allowed_bytes_ = 0; }

  /// Returns false, having done nothing, unless copies to that range are allowed.
  [[nodiscard]] bool try_copy(std::uint64_t offset, std::string_view bytes) const;

 private:
  const DataFile& file_;
  std::optional<bool> is_usable_;  ///< Found out at the first use.
  os::Mapping mapping_;
  std::uint64_t mapped_bytes_ = 0;
  std::uint64_t allowed_bytes_ = 0;
};

}  // namespace coppice
