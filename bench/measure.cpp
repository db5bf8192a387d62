#include "measure.hpp"

#include <fcntl.h>
#include <malloc.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <thread>

namespace coppice::bench {
namespace {

double anonymous_bytes() {
  std::ifstream file("/proc/self/statm");
  double size = 0;
  double resident = 0;
  double shared = 0;
  file >> size >> resident >> shared;
  return (resident - shared) * ::getpagesize();
}

}  // namespace

Directory::Directory() : path_(std::filesystem::temp_directory_path() / "coppice-bench-XXXXXX") {
  if (::mkdtemp(path_.data()) == nullptr) throw std::runtime_error("cannot create " + path_);
}

Directory::~Directory() {
  // The sync keeps the work of freeing these blocks out of the next measurement.
  const int directory = ::open(path_.c_str(), O_RDONLY | O_CLOEXEC);
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
  ::syncfs(directory);
  ::close(directory);
}

double Directory::size() const {
  double bytes = 0;
  for (const auto& file : std::filesystem::directory_iterator(path_)) {
    if (!file.path().native().ends_with("-lock")) bytes += static_cast<double>(file.file_size());
  }
  return bytes;
}

void Directory::evict() const {
  for (const auto& file : std::filesystem::directory_iterator(path_)) {
    const int fd = ::open(file.path().c_str(), O_RDONLY | O_CLOEXEC);
    ::fdatasync(fd);
    ::posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    ::close(fd);
  }
}

double peak_memory(const std::function<void()>& work) {
  ::malloc_trim(0);
  const double before = anonymous_bytes();
  double peak = before;
  {
    const std::jthread watcher([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds(5))) {
        peak = std::max(peak, anonymous_bytes());
      }
    });
    work();
  }
  return peak - before;
}

}  // namespace coppice::bench
