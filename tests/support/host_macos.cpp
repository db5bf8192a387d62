#include <mach/mach.h>
#include <malloc/malloc.h>
#include <sys/resource.h>

#include "support/host.hpp"
#include "support/model/model.hpp"

namespace coppice::test {
namespace {

task_vm_info_data_t memory_of_process() {
  task_vm_info_data_t info{};
  mach_msg_type_number_t count = TASK_VM_INFO_COUNT;
  require(::task_info(mach_task_self(), TASK_VM_INFO, reinterpret_cast<task_info_t>(&info),
                      &count) == KERN_SUCCESS,
          "cannot ask about memory");
  return info;
}

}  // namespace

std::uint64_t address_space_bytes() { return memory_of_process().virtual_size; }

std::int64_t private_bytes() { return static_cast<std::int64_t>(memory_of_process().internal); }

std::size_t allocated_size(void* memory) { return ::malloc_size(memory); }

long count_sleeps() {
  rusage usage{};
  ::getrusage(RUSAGE_SELF, &usage);
  return usage.ru_nvcsw;
}

bool try_enter_namespaces() { return false; }

}  // namespace coppice::test
