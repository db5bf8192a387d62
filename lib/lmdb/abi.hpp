// What crosses the C boundary: handles, byte strings and return codes.
#pragma once

// All else in the library is hidden.
#pragma GCC visibility push(default)
#include <lmdb.h>
#pragma GCC visibility pop

#include <cerrno>
#include <string_view>
#include <type_traits>

// The header leaves these opaque. The classes behind the handles derive from them.
// NOLINTBEGIN(readability-identifier-naming): LMDB's names.
struct MDB_env {};
struct MDB_txn {};
struct MDB_cursor {};
// NOLINTEND(readability-identifier-naming)

namespace coppice::lmdb {

/// The longest key, name or sorted duplicate that can be written. Clients size buffers by it.
constexpr std::size_t kMaxKeySize = 511;

/// Ends a call with `code`. Everyday outcomes, such as an absent key, are returned instead.
struct Refusal {
  int code;
};

[[noreturn]] void refuse(int code);

inline void require(bool condition, int otherwise = EINVAL) {
  if (!condition) [[unlikely]] {
    refuse(otherwise);
  }
}

/// The return code for the exception being handled.
[[nodiscard]] int current_code() noexcept;

/// Runs the body of an exported function, and returns its code, or that of what it throws.
template <class Body>
int guarded(Body&& body) noexcept {
  try {
    if constexpr (std::is_void_v<decltype(body())>) {
      body();
      return MDB_SUCCESS;
    } else {
      return body();
    }
  } catch (...) {
    return current_code();
  }
}

/// What a client's pointer points to. Refuses a null one.
template <class Pointee>
[[nodiscard]] Pointee& given(Pointee* pointer) {
  require(pointer != nullptr);
  return *pointer;
}

[[nodiscard]] constexpr bool has_any(unsigned flags, unsigned wanted) {
  return (flags & wanted) != 0;
}

[[nodiscard]] constexpr int found_if(bool found) { return found ? MDB_SUCCESS : MDB_NOTFOUND; }

[[nodiscard]] inline std::string_view view_of(const MDB_val& value) {
  return {static_cast<const char*>(value.mv_data), value.mv_size};
}

[[nodiscard]] inline MDB_val val_of(std::string_view bytes) {
  return {bytes.size(), const_cast<char*>(bytes.data())};
}

/// Refuses an empty key.
[[nodiscard]] inline std::string_view key_in(const MDB_val* key) {
  require(given(key).mv_size != 0, MDB_BAD_VALSIZE);
  return view_of(*key);
}

}  // namespace coppice::lmdb
