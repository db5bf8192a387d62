#include "os/marked_file.hpp"

#include <unistd.h>

#include "os/failure.hpp"
#include "os/system.hpp"

namespace coppice::os {

MarkedFile::MarkedFile(File file)
    : file_(std::move(file)), mark_(static_cast<std::int64_t>(random_u64() >> 33U) | 1) {
  if (retrying([&] { return system().lseek(file_.descriptor(), mark_, SEEK_SET); }) < 0) {
    fail_system(errno, file_.name(), "seek");
  }
}

MarkedFile::~MarkedFile() {
  if (!is_open()) file_.disown();
}

bool MarkedFile::is_open() const noexcept {
  return retrying([&] { return system().lseek(file_.descriptor(), 0, SEEK_CUR); }) == mark_;
}

}  // namespace coppice::os
