#include "support/files.hpp"

#include <unistd.h>

#include <cstdlib>
#include <fstream>
#include <stdexcept>

namespace coppice::test {

TempDir::TempDir(Where where) {
  const bool in_memory = where == Where::memory && ::access("/dev/shm", W_OK) == 0;
  std::string name =
      (in_memory ? "/dev/shm" : std::filesystem::temp_directory_path()) / "coppice-XXXXXX";
  if (::mkdtemp(name.data()) == nullptr) throw std::runtime_error("cannot create " + name);
  path_ = std::filesystem::canonical(name);
}

TempDir::~TempDir() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string read_file(const std::string& path) {
  std::string bytes(std::filesystem::file_size(path), '\0');
  std::ifstream file(path, std::ios::binary);
  if (!file.read(bytes.data(), static_cast<std::streamsize>(bytes.size()))) {
    throw std::runtime_error("cannot read " + path);
  }
  return bytes;
}

void write_file(const std::string& path, std::string_view bytes) {
  // Writing over the old bytes is much faster than cutting the file first.
  std::ofstream(path, std::ios::app).flush();
  std::fstream file(path, std::ios::binary | std::ios::in | std::ios::out);
  if (!file.write(bytes.data(), static_cast<std::streamsize>(bytes.size())).flush()) {
    throw std::runtime_error("cannot write " + path);
  }
  std::filesystem::resize_file(path, bytes.size());
}

}  // namespace coppice::test
