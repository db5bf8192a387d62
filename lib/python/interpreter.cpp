#include "python/interpreter.hpp"

#include <exception>

#include "coppice/error.hpp"
#include "os/process.hpp"
#include "python/gil.hpp"

namespace coppice::python {
namespace {

/// A tuple of classes, in the order of `Errc`.
PyObject* error_classes = nullptr;
std::uint64_t fork_count = 0;

/// Whether a format of the `struct` module, as NumPy and ctypes extend it, shows a pointer.
bool has_pointers(std::string_view format) {
  bool is_name = false;  // The names of a struct's fields stand between colons.
  for (std::size_t at = 0; at < format.size(); ++at) {
    is_name = is_name != (format[at] == ':');
    const std::string_view two = format.substr(at, 2);
    const bool is_complex = two == "Zf" || two == "Zd" || two == "Zg";
    if (!is_name && !is_complex && two.find_first_of("OPzZ&X") == 0) return true;
  }
  return false;
}

/// ctypes describes a union, or a packed struct, as plain bytes. Its types have a metaclass.
bool hides_pointers(nb::object exporter) {
  if (PyMemoryView_Check(exporter.ptr())) exporter = exporter.attr("obj");
  const nb::handle type = exporter.type();
  return !PyType_CheckExact(type.ptr()) &&
         call_python(nb::module_::import_("coppice._codecs").attr("has_ctypes_pointers"), type)
             .is(Py_True);
}

/// NumPy's strings, numbers and arrays of objects have buffers too. But their memory is not what
/// anyone means to store: it is UTF-32, a number in this processor's byte order, or pointers.
bool holds_data(PyObject* object) {
  if (PyObject_CheckBuffer(object) == 0 || PyUnicode_Check(object)) return false;
  Py_buffer buffer;
  if (PyObject_GetBuffer(object, &buffer, PyBUF_FULL_RO) != 0) throw nb::python_error();
  const bool is_number = buffer.ndim == 0 && PyNumber_Check(object) != 0;
  const bool is_plain = buffer.format == nullptr || !has_pointers(buffer.format);
  nb::object exporter = nb::borrow(buffer.obj != nullptr ? buffer.obj : object);
  PyBuffer_Release(&buffer);
  return !is_number && is_plain && !hides_pointers(std::move(exporter));
}

void raise_error(const Error& error) {
  const nb::object message = nb::steal(PyUnicode_DecodeFSDefault(error.what()));
  if (!message.is_valid()) return;
  if (error.code().category() == error_category()) {
    PyErr_SetObject(PyTuple_GetItem(error_classes, error.code().value() - 1), message.ptr());
  } else if (error.code() == std::errc::not_enough_memory) {
    PyErr_SetObject(PyExc_MemoryError, message.ptr());
  } else {
    const nb::object arguments =
        nb::steal(Py_BuildValue("(iO)", error.code().value(), message.ptr()));
    if (arguments.is_valid()) PyErr_SetObject(PyExc_OSError, arguments.ptr());
  }
}

}  // namespace

nb::handle import_for_good(const char* module, const char* name) {
  return nb::object(nb::module_::import_(module).attr(name)).release();
}

nb::bytes copy_buffer(nb::handle buffer) {
  if (holds_data(buffer.ptr())) {
    return nb::steal<nb::bytes>(checked(PyBytes_FromObject(buffer.ptr())).release());
  }
  const char* const advice =
      PyUnicode_Check(buffer.ptr())
          ? "call .encode(), or open the table with keys=coppice.TEXT or values=coppice.TEXT"
          : "encode it, or open the table with a codec, as in values=coppice.JSON";
  PyErr_Format(PyExc_TypeError,
               "keys and values are bytes or other buffers of plain data, not this %U; %s",
               nb::inst_name(buffer).ptr(), advice);
  throw nb::python_error();
}

nb::object decode_name(std::string_view name) {
  return checked(PyUnicode_DecodeUTF8(name.data(), std::ssize(name), "surrogateescape"));
}

Instruction Instruction::current() noexcept {
  static PyObject* const name = PyUnicode_InternFromString("f_lasti");
  auto* const frame = reinterpret_cast<PyObject*>(enter_python(PyEval_GetFrame));
  if (frame == nullptr) return {};
  const nb::object offset = nb::getattr(frame, name, nb::handle());
  return {frame, offset ? PyLong_AsLong(offset.ptr()) : 0};
}

void translate_errors() {
  error_classes = import_for_good("coppice._errors", "BY_CODE").ptr();
  nb::register_exception_translator([](const std::exception_ptr& thrown, void* /*payload*/) {
    try {
      std::rethrow_exception(thrown);
    } catch (const Error& error) {
      raise_error(error);
    }
  });
}

PyObject* raise_current_exception() noexcept {
  try {
    throw;
  } catch (const Error& error) {
    raise_error(error);
  } catch (nb::python_error& error) {
    error.restore();
  } catch (...) {
    PyErr_NoMemory();
  }
  return nullptr;
}

std::uint64_t forks_so_far() { return fork_count; }

void count_forks() {
  os::on_fork({}, {}, [] { ++fork_count; });
}

}  // namespace coppice::python
