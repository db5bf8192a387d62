#include "support/no_memory.hpp"

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <new>

#include "support/host.hpp"

namespace coppice::test {
namespace {

thread_local std::uint64_t allocations_left = 0;  ///< Zero while none is to fail.
thread_local bool allocation_failed = false;
thread_local std::int64_t bytes_held = 0;
thread_local std::int64_t most_bytes_held = 0;

void* noted(void* memory) {
  bytes_held += static_cast<std::int64_t>(allocated_size(memory));
  most_bytes_held = std::max(most_bytes_held, bytes_held);
  return memory;
}

void release(void* memory) {
  bytes_held -= static_cast<std::int64_t>(allocated_size(memory));
  std::free(memory);
}

void* allocate(std::size_t size, std::size_t alignment = alignof(std::max_align_t)) {
  const bool fails = allocations_left == 1;
  if (allocations_left != 0) --allocations_left;
  allocation_failed = allocation_failed || fails;
  void* memory = nullptr;
  if (fails || ::posix_memalign(&memory, alignment, std::max<std::size_t>(size, 1)) != 0) {
    throw std::bad_alloc();
  }
  return noted(memory);
}

}  // namespace

NoMemory::NoMemory(std::uint64_t delay) {
  allocations_left = delay + 1;
  allocation_failed = false;
}

NoMemory::~NoMemory() { allocations_left = 0; }

bool NoMemory::has_struck() { return allocation_failed; }

MemoryMeter::MemoryMeter() : start_(most_bytes_held = bytes_held) {}

std::size_t MemoryMeter::peak() const { return static_cast<std::size_t>(most_bytes_held - start_); }

}  // namespace coppice::test

// Every form is replaced, as a sanitizer would otherwise pair some of its own with these.
// NOLINTBEGIN(readability-named-parameter,readability-inconsistent-declaration-parameter-name)
using coppice::test::allocate;
using coppice::test::noted;
using Alignment = std::align_val_t;

void* operator new(std::size_t size) { return allocate(size); }
void* operator new[](std::size_t size) { return allocate(size); }
void* operator new(std::size_t size, Alignment to) {
  return allocate(size, static_cast<std::size_t>(to));
}
void* operator new(std::size_t size, const std::nothrow_t&) noexcept {
  return noted(std::malloc(size));
}
void* operator new[](std::size_t size, const std::nothrow_t&) noexcept {
  return noted(std::malloc(size));
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { coppice::test::release(memory); }
void operator delete(void* memory, std::size_t) noexcept { operator delete(memory); }
void operator delete(void* memory, Alignment) noexcept { operator delete(memory); }
void operator delete(void* memory, std::size_t, Alignment) noexcept { operator delete(memory); }
void operator delete[](void* memory) noexcept { operator delete(memory); }
void operator delete[](void* memory, std::size_t) noexcept { operator delete(memory); }
// NOLINTEND(readability-named-parameter,readability-inconsistent-declaration-parameter-name)
