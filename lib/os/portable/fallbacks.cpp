// What the portable back end does in place of the things that only Linux offers.

#include "os/back_end.hpp"
#include "os/failure.hpp"
#include "os/file_system.hpp"
#include "os/keeper.hpp"
#include "os/portable/unsupported.hpp"
#include "os/range_locks.hpp"
#include "os/system.hpp"
#include "os/writable_mapping.hpp"

namespace coppice::os {

BackEnd back_end() noexcept { return BackEnd::portable; }

int System::memfd_create() { return unsupported(); }
int System::start_writeback(int /*fd*/, off_t /*offset*/, off_t /*size*/) { return unsupported(); }
int System::populate(char* /*mapping*/, std::size_t /*size*/) { return unsupported(); }
int System::link_count(int /*fd*/) { return unsupported(); }
int System::ioctl(int /*fd*/, unsigned long /*request*/, int* /*value*/) { return unsupported(); }
int System::set_acl(int /*fd*/, const char* /*value*/, std::size_t /*size*/) {
  return unsupported();
}
int unnamed_file_flag() { return 0; }

// Every page is written by `pwrite`, as nothing shows that a full disk could not raise SIGBUS.
bool overwrites_in_place(const File& /*file*/) { return false; }
bool System::has_protection_keys() { return false; }
int System::protection_key() { return unsupported(); }
int System::pkey_mprotect(char* /*mapping*/, std::size_t /*size*/, int /*key*/) {
  return unsupported();
}
int System::copy_to_mapping(int /*fd*/, const Target& /*mapping*/, const char* /*data*/,
                            std::size_t /*size*/, off_t /*offset*/) {
  return unsupported();
}
std::unique_ptr<WritableMapping> WritableMapping::try_make(const File& /*file*/,
                                                           std::size_t /*size*/, Key /*key*/) {
  return nullptr;
}
WritableMapping::~WritableMapping() = default;
void WritableMapping::try_grow(std::size_t /*size*/) noexcept {}
void WritableMapping::write(std::uint64_t offset, std::string_view bytes, Use /*use*/) const {
  file_.write(offset, bytes);
}

void fill_holes_on_tmpfs(const File& /*file*/) {}
void ask_for_writes_in_place(const File& /*file*/) {}

bool mapping_keeps_locks(const File& /*file*/) { return false; }

std::unique_ptr<Keeper> Keeper::start(const File& file) {
  fail_system(ENOTSUP, file.name(), "keep pins without their descriptor on the portable back end");
}

bool may_be_locked(const FileStatus& /*file*/) { return true; }
std::string describe_users(const FileStatus& /*file*/) { return "the programs that have it open"; }

bool is_under_filter() { return false; }
std::int64_t coarse_time_ms() noexcept { return time_ms(); }
std::uint64_t memory_limit() { return physical_memory(); }
void prefer_huge_pages(char* /*memory*/, std::size_t /*size*/) noexcept {}
void keep_out_of_core_dumps(char* /*memory*/, std::size_t /*size*/) noexcept {}

/// The system loads each run of a program at another address.
std::uint32_t program_seed() noexcept {
  return static_cast<std::uint32_t>(reinterpret_cast<std::uintptr_t>(&program_seed) >> 12U);
}

}  // namespace coppice::os
