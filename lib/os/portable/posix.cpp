// The portable back end on a system of which it knows nothing but POSIX.

#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <sstream>

#include "os/back_end.hpp"
#include "os/file_system.hpp"
#include "os/paths.hpp"
#include "os/portable/unsupported.hpp"
#include "os/system.hpp"

namespace coppice::os {

int System::open(const char* path, int flags, mode_t mode) { return ::open(path, flags, mode); }
int System::fallocate(int fd, off_t size) {
  const int error = ::posix_fallocate(fd, 0, size);
  if (error != 0) errno = error;
  return error == 0 ? 0 : -1;
}
int System::fdatasync(int fd) { return ::fdatasync(fd); }
int System::fsync_file(int fd) { return ::fsync(fd); }
int System::fsync(int fd) { return ::fsync(fd); }
int System::syncfs(int /*fd*/) {
  ::sync();
  return 0;
}
int System::fstatfs(int /*fd*/, struct statfs* /*status*/) { return unsupported(); }
ssize_t System::get_acl(int /*fd*/, char* /*value*/, std::size_t /*size*/) { return unsupported(); }
int System::rename_new(const char* /*from*/, const char* /*to*/) { return unsupported(); }

std::chrono::nanoseconds change_time_of(const struct stat& status) {
  return std::chrono::seconds(status.st_ctim.tv_sec) +
         std::chrono::nanoseconds(status.st_ctim.tv_nsec);
}

std::optional<std::string> unshareable_kind(const File& /*file*/) { return std::nullopt; }
bool may_be_on_overlay(const File& /*file*/) { return true; }
std::optional<std::string> path_of_descriptor(int /*descriptor*/) { return std::nullopt; }

/// The dynamic linker knows the name by which the program was run, which may have come from PATH.
std::string program_path() {
  Dl_info program{};
  if (::dladdr(reinterpret_cast<void*>(&program_path), &program) == 0) return {};
  const std::string name = program.dli_fname;
  if (name.find('/') != std::string::npos) return real_path(name).value_or("");
  std::istringstream folders(std::string(setting("PATH").value_or("")));
  for (std::string folder; std::getline(folders, folder, ':');) {
    const std::string path = (folder.empty() ? "." : folder) + '/' + name;
    if (is_regular_file(path)) return real_path(path).value_or("");
  }
  return {};
}

const char* trusted_variable(const char* name) noexcept { return ::secure_getenv(name); }

bool try_fill_randomly(std::uint64_t& value) noexcept {
  return retrying([&] { return ::getentropy(&value, sizeof value); }) == 0;
}

bool are_resident(char* /*pages*/, std::size_t /*size*/) noexcept { return true; }
void offer_back(char* /*memory*/, std::size_t /*size*/) noexcept {}
void drop_from_process(char* mapping, std::size_t size) noexcept {
  ::posix_madvise(mapping, size, POSIX_MADV_DONTNEED);
}

}  // namespace coppice::os
