#include "python/lease.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <map>
#include <vector>

namespace coppice::python {
namespace {

/// The bytes of every lease, by their start. The GIL guards it, and it is never destroyed.
using LeasedBytes = std::multimap<const char*, std::size_t>;

LeasedBytes& leased_bytes() {
  static auto* const all = new LeasedBytes;
  return *all;
}

class Lease {
 public:
  Lease(std::shared_ptr<const ReadTxn> snapshot, std::string_view bytes)
      : snapshot_(std::move(snapshot)),
        entry_(leased_bytes().emplace(bytes.data(), bytes.size())) {}
  Lease(const Lease&) = delete;
  Lease& operator=(const Lease&) = delete;
  ~Lease() { leased_bytes().erase(entry_); }

  static int get_buffer(PyObject* self, Py_buffer* buffer, int flags) {
    const auto [start, size] =
        nb::inst_ready(self) ? *nb::inst_ptr<Lease>(self)->entry_ : LeasedBytes::value_type("", 0);
    return PyBuffer_FillInfo(buffer, self, const_cast<char*>(start), static_cast<Py_ssize_t>(size),
                             /*readonly=*/1, flags);
  }

 private:
  std::shared_ptr<const ReadTxn> snapshot_;
  LeasedBytes::iterator entry_;
};

/// A forked child inherits views, but not the pins that keep their pages from being reused or cut
/// off the file. So it gets a private copy of those pages, at the same addresses.
class ForkCopies {
 public:
  void make() {
    const auto page = static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
    for (const auto& [start, size] : leased_bytes()) {
      const std::size_t before = reinterpret_cast<std::uintptr_t>(start) % page;
      char* const first = const_cast<char*>(start) - before;
      char* const end = first + ((before + size + page - 1) / page * page);
      if (copies_.empty() || first > copies_.back().end) copies_.push_back({first, end});
      copies_.back().end = std::max(copies_.back().end, end);
    }
    for (Copy& copy : copies_) {
      copy.memory =
          ::mmap(nullptr, copy.size(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      if (copy.memory == MAP_FAILED) throw std::bad_alloc();
      std::memcpy(copy.memory, copy.first, copy.size());
    }
  }

  void discard() {
    for (const Copy& copy : std::exchange(copies_, {})) {
      if (copy.memory != MAP_FAILED) ::munmap(copy.memory, copy.size());
    }
  }

  void put_in_place() {
    for (const Copy& copy : std::exchange(copies_, {})) {
      if (copy.memory == MAP_FAILED ||
          ::mremap(copy.memory, copy.size(), copy.size(), MREMAP_MAYMOVE | MREMAP_FIXED,
                   copy.first) == MAP_FAILED) {
        throw std::bad_alloc();
      }
    }
  }

 private:
  struct Copy {
    char* first;
    char* end;
    void* memory = MAP_FAILED;

    [[nodiscard]] std::size_t size() const { return static_cast<std::size_t>(end - first); }
  };

  std::vector<Copy> copies_;
};

}  // namespace

nb::object lease(std::shared_ptr<const ReadTxn> snapshot, std::string_view bytes) {
  const nb::object owner = bytes.empty() ? copy_of({})
                                         : nb::cast(new Lease(std::move(snapshot), bytes),
                                                    nb::rv_policy::take_ownership);
  PyObject* const view = PyMemoryView_FromObject(owner.ptr());
  if (view == nullptr) throw nb::python_error();
  return nb::steal(view);
}

void bind_leases(nb::module_& module) {
  using namespace nb::literals;
  static std::array<PyType_Slot, 2> slots{
      {{Py_bf_getbuffer, reinterpret_cast<void*>(Lease::get_buffer)}, {}}};
  const nb::class_<Lease> type(module, "_Lease", nb::type_slots(slots.data()));

  static thread_local ForkCopies copies;  // Two threads may be about to fork at once.
  nb::module_::import_("os").attr("register_at_fork")(
      "before"_a = nb::cpp_function([] { copies.make(); }),
      "after_in_parent"_a = nb::cpp_function([] { copies.discard(); }),
      "after_in_child"_a = nb::cpp_function([] { copies.put_in_place(); }));
}

}  // namespace coppice::python
