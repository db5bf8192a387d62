// What every part of the binding needs of the interpreter: bytes, errors and the GIL.
//
// The binding never calls Python code, apart from signal handlers. Codecs and the user's iterators
// run in the package's Python half. So nothing can end a transaction between a lookup and the
// copying of its result, as long as the GIL is held.
#pragma once

#include <nanobind/nanobind.h>

#include <chrono>
#include <functional>
#include <optional>
#include <string_view>

#include "coppice/reports.hpp"

namespace coppice::python {

namespace nb = nanobind;

/// The contents of any buffer. Only `bytes` are not copied, as only they cannot change.
[[nodiscard]] nb::bytes to_bytes(nb::handle buffer);

[[nodiscard]] inline std::string_view view_of(const nb::bytes& bytes) {
  return {PyBytes_AS_STRING(bytes.ptr()), static_cast<std::size_t>(PyBytes_GET_SIZE(bytes.ptr()))};
}

[[nodiscard]] nb::bytes copy_of(std::string_view bytes);
/// None for nothing.
[[nodiscard]] nb::object copy_or_none(std::optional<std::string_view> bytes);

/// Makes a `coppice::Error` raise its class from `coppice._errors`, or an `OSError`.
void translate_errors();
/// Sets the Python error for the exception that is being handled, and returns null.
PyObject* raise_current_exception() noexcept;

/// Runs `work` while other Python threads run too. It must not touch any Python object.
void without_gil(const std::function<void()>& work);

/// The same, for long work that reports its progress. A signal handler that raises stops it.
void without_gil_until_signal(const std::function<void(const Progress&)>& work);

/// For work that runs without the GIL. It throws if a signal handler has raised.
void look_for_signals();

/// The longest that a wait goes on without a look for signals.
constexpr std::chrono::milliseconds kWaitSlice{100};

/// Calls `wait(time)` until it returns true, and runs signal handlers in between. Returns false
/// after `timeout` seconds.
bool wait_in_slices(std::optional<double> timeout,
                    const std::function<bool(std::chrono::milliseconds)>& wait);

}  // namespace coppice::python
