// The handles of the C interface. Each is a token that names a slot and one use of it. Slots are
// reused and never freed, so any token can be looked up, and one that has ended is always caught.
#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <new>
#include <utility>

#include "c/call.hpp"

namespace coppice::c {

enum class Kind : std::uint8_t {
  options,
  table_options,
  db,
  txn,
  savepoint,
  table,
  cursor,
  value,
  diff,
  watcher,
  count
};

/// From the top, a token has a set bit, so that no garbage collector takes it for an address, 4
/// bits for its kind, 35 that count the uses of its slot, and 24 for the index of that.
using Token = std::uint64_t;
constexpr unsigned kKindShift = 59;
constexpr Token kOneUse = Token{1} << 24U;
constexpr Token kUseAndIndex = (Token{1} << kKindShift) - 1;

[[nodiscard]] constexpr Token mark_of(Kind kind) {
  return (Token{16} + static_cast<Token>(kind)) << kKindShift;
}

struct alignas(128) Slot {
  /// The token of its object. While it is free, the next one, with no mark.
  std::atomic<Token> token;
  alignas(Token) std::array<std::byte, 120> object;
};

constexpr std::size_t kSlotsInBlock = 256;
[[gnu::visibility("hidden")]] extern std::array<std::atomic<Slot*>, kOneUse / kSlotsInBlock> blocks;

/// Takes a free slot, and gives it a token of that kind.
[[nodiscard]] Slot& claim_slot(Kind kind);
void free_slot(Slot& slot) noexcept;

[[noreturn, gnu::cold]] void fail_handle(Token token, Kind kind);

/// Null unless `handle` is live and of its type's kind. The C types are defined in `objects.hpp`.
template <class T>
[[nodiscard]] Slot* slot_of(const T* handle) noexcept {
  const auto token = std::bit_cast<Token>(handle);
  Slot* const block = blocks[token % kOneUse / kSlotsInBlock].load(std::memory_order_acquire);
  if (block == nullptr || (token & ~kUseAndIndex) != mark_of(T::kKind)) return nullptr;
  Slot* const slot = block + (token % kSlotsInBlock);
  return slot->token.load(std::memory_order_relaxed) == token ? slot : nullptr;
}

template <class T>
[[nodiscard]] T& object_in(Slot& slot) noexcept {
  return *std::launder(reinterpret_cast<T*>(slot.object.data()));
}

/// The object that a handle stands for. Throws if it is null or has ended.
template <class T>
[[nodiscard]] T& object_of(const T* handle) {
  Slot* const slot = slot_of(handle);
  if (slot == nullptr) [[unlikely]] {
    fail_handle(std::bit_cast<Token>(handle), T::kKind);
  }
  return object_in<T>(*slot);
}

/// Makes a `T` of parts whose moves cannot throw, and returns its handle.
template <class T, class... Parts>
[[nodiscard]] T* make_handle(Parts&&... parts) {
  static_assert(sizeof(T) <= sizeof(Slot::object) && alignof(T) <= alignof(Token));
  Slot& slot = claim_slot(T::kKind);
  new (slot.object.data()) T{std::forward<Parts>(parts)...};
  return std::bit_cast<T*>(slot.token.load(std::memory_order_relaxed));
}

/// Destroys the object, if there is one. It leaves the last message alone.
template <class T>
coppice_status end_handle(T* handle) noexcept {
  Slot* const slot = slot_of(handle);
  if (slot == nullptr) return handle == nullptr ? COPPICE_INVALID_ARGUMENT : COPPICE_STALE_HANDLE;
  object_in<T>(*slot).~T();
  free_slot(*slot);
  return COPPICE_OK;
}

}  // namespace coppice::c
