// What every part of the binding needs of the interpreter: bytes and errors.
//
// Python code can end a transaction, close a database or fork. So none runs between a lookup and
// the copying of its result: codecs and the user's iterators run in the package's Python half, and
// in between the binding makes only `bytes`, which never start the garbage collector.
#pragma once

#include <nanobind/nanobind.h>

#include <cstdint>
#include <optional>
#include <string_view>

namespace coppice::python {

namespace nb = nanobind;

/// Owns the result of a call of the C API, or throws the error that it has set.
[[nodiscard]] inline nb::object checked(PyObject* result) {
  if (result == nullptr) throw nb::python_error();
  return nb::steal(result);
}

/// A name in a module. It is never released, so a static variable may hold it.
[[nodiscard]] nb::handle import_for_good(const char* module, const char* name);

[[nodiscard, gnu::noinline]] nb::bytes copy_buffer(nb::handle buffer);
/// The contents of any buffer. Only `bytes` are not copied, as only they cannot change.
[[nodiscard]] inline nb::bytes to_bytes(nb::handle buffer) {
  return PyBytes_CheckExact(buffer.ptr()) ? nb::borrow<nb::bytes>(buffer) : copy_buffer(buffer);
}

[[nodiscard]] inline std::string_view view_of(const nb::bytes& bytes) {
  const auto size = static_cast<std::size_t>(Py_SIZE(bytes.ptr()));
#ifdef Py_LIMITED_API
  return {PyBytes_AsString(bytes.ptr()), size};
#else
  return {PyBytes_AS_STRING(bytes.ptr()), size};
#endif
}

[[nodiscard]] inline nb::object copy_of(std::string_view bytes) {
  return checked(PyBytes_FromStringAndSize(bytes.data(), std::ssize(bytes)));
}
/// None for nothing.
[[nodiscard]] inline nb::object copy_or_none(const std::optional<std::string_view>& bytes) {
  return bytes ? copy_of(*bytes) : nb::none();
}
/// The name of a table or a snapshot, which may have any bytes.
[[nodiscard]] nb::object decode_name(std::string_view name);

/// Where a thread is in its Python code.
struct Instruction {
  /// No exception may be set.
  [[nodiscard]] static Instruction current() noexcept;
  friend bool operator==(const Instruction&, const Instruction&) = default;

  const PyObject* frame = nullptr;  ///< It is only ever compared.
  long offset = 0;
};

/// Makes a `coppice::Error` raise its class from `coppice._errors`, or an `OSError`.
void translate_errors();
/// Sets the Python error for the exception that is being handled, and returns null.
PyObject* raise_current_exception() noexcept;

/// Grows in the child of each `fork`, once `count_forks` has been called.
[[nodiscard]] std::uint64_t forks_so_far();
void count_forks();

}  // namespace coppice::python
