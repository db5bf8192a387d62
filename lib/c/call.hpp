// What every function of the C interface does: check its arguments, and turn a throw into a status.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>

#include "coppice/coppice.h"

namespace coppice::c {

/// Each sets this thread's last message, and returns `status`. A `literal` is not copied.
coppice_status answer(coppice_status status, const char* literal) noexcept;
coppice_status answer_with_copy(coppice_status status, std::string_view message) noexcept;
/// The status of the exception that is being handled, whose message becomes the last one.
coppice_status answer_for_exception() noexcept;

/// Thrown through the engine when a callback asks to stop.
struct Stopped {};

inline void go_on_if_zero(int result) {
  if (result != 0) throw Stopped();
}

/// Runs the body of a C function, which returns a status, or nothing for `COPPICE_OK`.
template <class Body>
[[gnu::always_inline]] inline coppice_status call(Body&& body) noexcept {
  try {
    if constexpr (std::is_void_v<decltype(body())>) {
      body();
      return COPPICE_OK;
    } else {
      return body();
    }
  } catch (...) {
    return answer_for_exception();
  }
}

/// Each throws `Errc::invalid_argument`.
[[noreturn, gnu::cold]] void refuse(const std::string& message);
[[noreturn, gnu::cold]] void refuse_null(const char* what);

template <class T>
[[nodiscard]] T* not_null(T* pointer, const char* what) {
  if (pointer == nullptr) refuse_null(what);
  return pointer;
}

/// Where a call puts a result. It is cleared first, so that a failure leaves nothing stale there.
template <class T>
[[nodiscard]] T& result_at(T* pointer) {
  return *not_null(pointer, "the pointer for the result") = T{};
}

/// Sets a result that the caller may not want.
template <class T>
void set_if_wanted(T* pointer, const std::type_identity_t<T>& value) {
  if (pointer != nullptr) *pointer = value;
}

[[nodiscard]] inline std::string_view view_of(coppice_bytes bytes) {
  if (bytes.data != nullptr) [[likely]] {
    return {static_cast<const char*>(bytes.data), bytes.size};
  }
  if (bytes.size != 0) refuse_null("the data of a key, a value or a name that is not empty");
  return "";
}

[[nodiscard]] inline std::optional<std::string_view> view_if_given(const coppice_bytes* bytes) {
  return bytes != nullptr ? std::optional(view_of(*bytes)) : std::nullopt;
}

/// Its `data` is never null.
[[nodiscard]] inline coppice_bytes to_c(std::string_view view) {
  return {view.data() != nullptr ? view.data() : "", view.size()};
}

[[nodiscard]] inline coppice_bytes to_c_or_null(const std::optional<std::string_view>& view) {
  return view ? to_c(*view) : coppice_bytes{};
}

[[nodiscard]] inline std::chrono::milliseconds timeout_of(std::int64_t milliseconds) {
  return milliseconds < 0 ? std::chrono::milliseconds::max()
                          : std::chrono::milliseconds(milliseconds);
}

/// Refuses a `number` that is over `most`, as a value of the option or the argument `what`.
template <class T>
[[nodiscard]] T at_most(T most, std::uint64_t number, const char* what) {
  if (number > static_cast<std::uint64_t>(most)) {
    refuse(std::string(what) + " takes 0 to " + std::to_string(static_cast<std::uint64_t>(most)) +
           ", not " + std::to_string(static_cast<std::int64_t>(number)));
  }
  return static_cast<T>(number);
}

[[nodiscard]] inline coppice_status found_if(bool is_found) noexcept {
  return is_found ? COPPICE_OK : answer(COPPICE_NOT_FOUND, "coppice: there is no such record");
}

}  // namespace coppice::c
