#include "support/no_memory.hpp"

#include <dlfcn.h>

#include <new>

namespace coppice::test {
namespace {

thread_local std::uint64_t allocations_left = 0;  ///< Zero while none is to fail.
thread_local bool allocation_failed = false;

/// The definition that this file's hides, so that a sanitizer still sees each allocation.
template <class Function>
Function* next_definition(const char* symbol) {
  return reinterpret_cast<Function*>(::dlsym(RTLD_NEXT, symbol));
}

void count_allocation() {
  if (allocations_left == 0 || --allocations_left != 0) return;
  allocation_failed = true;
  throw std::bad_alloc();
}

}  // namespace

NoMemory::NoMemory(std::uint64_t delay) {
  allocations_left = delay + 1;
  allocation_failed = false;
}

NoMemory::~NoMemory() { allocations_left = 0; }

bool NoMemory::has_struck() { return allocation_failed; }

}  // namespace coppice::test

// NOLINTBEGIN(misc-new-delete-overloads): the memory comes from the usual functions.
void* operator new(std::size_t size) {
  static auto* const next = coppice::test::next_definition<void*(std::size_t)>("_Znwm");
  coppice::test::count_allocation();
  return next(size);
}

void* operator new[](std::size_t size) {
  static auto* const next = coppice::test::next_definition<void*(std::size_t)>("_Znam");
  coppice::test::count_allocation();
  return next(size);
}

void* operator new(std::size_t size, std::align_val_t alignment) {
  static auto* const next =
      coppice::test::next_definition<void*(std::size_t, std::align_val_t)>("_ZnwmSt11align_val_t");
  coppice::test::count_allocation();
  return next(size, alignment);
}
// NOLINTEND(misc-new-delete-overloads)
