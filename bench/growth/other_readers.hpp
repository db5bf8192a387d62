// Readers that the kernel has to be asked about.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <string>

namespace coppice::bench {

/// A child process with that many handles, each of which holds a snapshot. It ends with this.
class OtherReaders {
 public:
  OtherReaders(const std::string& path, std::uint64_t handles);
  OtherReaders(const OtherReaders&) = delete;
  OtherReaders& operator=(const OtherReaders&) = delete;
  ~OtherReaders();

 private:
  pid_t child_;
};

}  // namespace coppice::bench
