#include "os/writable_mapping.hpp"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "os/blocks.hpp"
#include "os/failure.hpp"
#include "os/linux/procfs.hpp"
#include "os/system.hpp"

namespace coppice::os {
namespace {

/// Makes the calls in a child process, which a filter may kill in our place. The child sends no
/// signal when it ends, and no fork handler runs, so the program never notices it.
bool does_child_survive_keys() {
  sigset_t all;
  sigset_t before;
  ::sigfillset(&all);
  ::pthread_sigmask(SIG_BLOCK, &all, &before);
  const long child = ::syscall(SYS_clone, 0L, 0L, 0L, 0L, 0L);
  if (child == 0) {
    ::prctl(PR_SET_DUMPABLE, 0);
    ::syscall(SYS_pkey_mprotect, 0L, 0L, 0L, ::syscall(SYS_pkey_alloc, 0L, 0L));
    ::syscall(SYS_exit_group, 0L);
  }
  ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
  int status = -1;
  if (child > 0) retrying([&] { return ::waitpid(static_cast<pid_t>(child), &status, __WALL); });
  return status == 0;
}

/// A seccomp filter may kill the process for any call, and no call tells which. A filter that the
/// program has set itself may even kill it for making a child, so that gets no key.
bool may_use_keys() {
  const std::string own = try_read_text("/proc/thread-self/status").value_or("");
  if (seccomp_filter(own, "") == Filter::none) return true;
  const std::string parent = "/proc/" + std::to_string(field_of(own, "PPid")) + "/status";
  if (seccomp_filter(own, try_read_text(parent).value_or("")) != Filter::of_container) return false;
  static const bool is_allowed = does_child_survive_keys();
  return is_allowed;
}

}  // namespace

std::unique_ptr<WritableMapping> WritableMapping::try_make(const File& file, std::size_t size,
                                                           Key key) {
  std::unique_ptr<WritableMapping> made(new WritableMapping(file));
  if (system().has_protection_keys() && may_use_keys()) made->key_ = system().protection_key();
  if (made->key_ < 0 && key == Key::required) return nullptr;
  if (retrying([&] { return system().before_mmap(file.descriptor()); }) < 0) return nullptr;

  constexpr int kWritable = PROT_READ | PROT_WRITE;
  void* const data = ::mmap(nullptr, size, made->key_ < 0 ? kWritable : PROT_NONE, MAP_SHARED,
                            file.descriptor(), 0);
  if (data == MAP_FAILED) return nullptr;
  made->data_ = static_cast<char*>(data);
  made->size_ = size;
  if (made->key_ >= 0 && system().pkey_mprotect(made->data_, size, made->key_) < 0) return nullptr;
  // A page that has left the cache is read before it is overwritten. Its neighbours need not be.
  ::madvise(data, size, MADV_RANDOM);
  return made;
}

WritableMapping::~WritableMapping() {
  if (data_ != nullptr) ::munmap(data_, size_);
}

void WritableMapping::try_grow(std::size_t size) noexcept {
  void* const data = ::mremap(data_, size_, size, MREMAP_MAYMOVE);
  if (data == MAP_FAILED) return;
  data_ = static_cast<char*>(data);
  size_ = size;
}

void WritableMapping::write(std::uint64_t offset, std::string_view bytes, Use use) const {
  const System::Target target{data_, key_, use == Use::soon ? copy_blocks : stream_blocks};
  if (system().copy_to_mapping(file_.descriptor(), target, bytes.data(), bytes.size(),
                               static_cast<off_t>(offset)) < 0) {
    fail_system(errno, file_.name(), "write");
  }
}

}  // namespace coppice::os
