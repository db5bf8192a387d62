// Noticing that a program has closed a descriptor of ours.
#pragma once

#include <cstdint>

#include "os/file.hpp"

namespace coppice::os {

/// A file that can tell whether its descriptor has been closed, and then leaves that number alone.
/// The mark is the file's position, so nothing may move that.
class MarkedFile {
 public:
  explicit MarkedFile(File file);
  MarkedFile(const MarkedFile&) = delete;
  MarkedFile& operator=(const MarkedFile&) = delete;
  ~MarkedFile();

  [[nodiscard]] const File& file() const { return file_; }
  [[nodiscard]] bool is_open() const noexcept;

 private:
  File file_;
  std::int64_t mark_;
};

}  // namespace coppice::os
