// Building and throwing errors.
#pragma once

#include <cerrno>
#include <new>
#include <string>
#include <string_view>

#include "coppice/error.hpp"

namespace coppice {

/// Throws "FILE: MESSAGE".
[[noreturn]] void fail(Errc code, std::string_view file, std::string_view message);

/// Throws "FILE: cannot ACTION: REASON" for the `errno` value `error`.
[[noreturn]] void fail_system(int error, std::string_view file, std::string_view action);

/// "FILE is damaged: FAULT", with the way out.
[[nodiscard]] Error corruption(std::string_view file, std::string_view fault);
[[noreturn]] void fail_corrupt(std::string_view file, std::string_view fault);

/// `bytes` in double quotes, cut short if long, with all but printable ASCII escaped.
[[nodiscard]] std::string quote(std::string_view bytes);

/// `path` as one word of a command that a message suggests, so that it can be pasted into a shell.
[[nodiscard]] std::string shell_path(std::string_view path);

/// Runs the body of a public function, so that exhausted memory is an `Error` like any other.
template <class Body>
decltype(auto) reporting_no_memory(std::string_view file, Body&& body) {
  try {
    return body();
  } catch (const std::bad_alloc&) {
    fail_system(ENOMEM, file, "allocate memory");
  }
}

}  // namespace coppice
