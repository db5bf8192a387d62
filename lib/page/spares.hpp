// Objects that take long to make, kept for the next call on any thread.
#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <new>

namespace coppice {

/// It takes no lock and is never destroyed, so it works after a `fork` and while a process exits.
/// `kMake` returns a new object, or null if memory is short.
template <class Object, auto kMake, auto kFree>
class Spares {
  struct GiveBack {
    void operator()(Object* object) const {
      if (Object* const other = own_slot().exchange(object)) kFree(other);
    }
  };

 public:
  [[nodiscard]] static std::unique_ptr<Object, GiveBack> borrow() {
    Object* object = own_slot().exchange(nullptr);
    if (object == nullptr) object = kMake();
    if (object == nullptr) throw std::bad_alloc();
    return std::unique_ptr<Object, GiveBack>(object);
  }

 private:
  struct alignas(64) Slot {
    std::atomic<Object*> object;
  };

  static std::atomic<Object*>& own_slot() {
    static constinit std::array<Slot, 64> slots{};
    static constinit std::atomic<std::size_t> threads{0};
    thread_local const std::size_t index = threads++ % slots.size();
    return slots[index].object;
  }
};

}  // namespace coppice
