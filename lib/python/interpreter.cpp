#include "python/interpreter.hpp"

#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <utility>

#include "coppice/error.hpp"

namespace coppice::python {
namespace {

using Clock = std::chrono::steady_clock;

/// A tuple of classes, in the order of `Errc`. It is never released.
PyObject* error_classes = nullptr;

/// How this thread looks for signals, while it runs without the GIL.
thread_local const Progress* signal_check = nullptr;

/// Once the interpreter is shutting down, it ends a daemon thread that asks for the GIL by
/// unwinding its stack. Unwinding through C++ would abort the process, so the thread waits for the
/// exit instead.
void take_gil(PyThreadState* state) noexcept {
  try {
    PyEval_RestoreThread(state);
  } catch (...) {
    for (;;) ::pause();
  }
}

void run_signal_handlers() {
  if (PyErr_CheckSignals() != 0) throw nb::python_error();
}

/// NumPy's strings, numbers and arrays of objects have buffers too. But their memory is not what
/// anyone means to store: it is UTF-32, a number in this processor's byte order, or pointers.
bool holds_data(PyObject* object) {
  if (PyObject_CheckBuffer(object) == 0 || PyUnicode_Check(object)) return false;
  Py_buffer buffer;
  if (PyObject_GetBuffer(object, &buffer, PyBUF_FULL_RO) != 0) throw nb::python_error();
  const bool is_number = buffer.ndim == 0 && PyNumber_Check(object) != 0;
  // The names of a struct's fields stand between colons.
  bool is_name = false;
  bool has_pointers = false;
  for (const char code : std::string_view(buffer.format != nullptr ? buffer.format : "")) {
    is_name = is_name != (code == ':');
    has_pointers = has_pointers || (code == 'O' && !is_name);
  }
  PyBuffer_Release(&buffer);
  return !is_number && !has_pointers;
}

void raise_error(const Error& error) {
  const nb::object message = nb::steal(PyUnicode_DecodeFSDefault(error.what()));
  if (!message.is_valid()) return;
  if (error.code().category() == error_category()) {
    PyErr_SetObject(PyTuple_GET_ITEM(error_classes, error.code().value() - 1), message.ptr());
  } else if (error.code() == std::errc::not_enough_memory) {
    PyErr_SetObject(PyExc_MemoryError, message.ptr());
  } else {
    const nb::object arguments =
        nb::steal(Py_BuildValue("(iO)", error.code().value(), message.ptr()));
    if (arguments.is_valid()) PyErr_SetObject(PyExc_OSError, arguments.ptr());
  }
}

}  // namespace

nb::bytes to_bytes(nb::handle buffer) {
  if (PyBytes_CheckExact(buffer.ptr())) return nb::borrow<nb::bytes>(buffer);
  if (holds_data(buffer.ptr())) {
    PyObject* const copy = PyBytes_FromObject(buffer.ptr());
    if (copy == nullptr) throw nb::python_error();
    return nb::steal<nb::bytes>(copy);
  }
  const char* const advice =
      PyUnicode_Check(buffer.ptr())
          ? "call .encode(), or open the table with keys=coppice.TEXT or values=coppice.TEXT"
          : "encode it, or open the table with a codec, as in values=coppice.JSON";
  PyErr_Format(PyExc_TypeError,
               "keys and values are bytes or other buffers of plain data, not this %s; %s",
               Py_TYPE(buffer.ptr())->tp_name, advice);
  throw nb::python_error();
}

nb::bytes copy_of(std::string_view bytes) {
  PyObject* const copy = PyBytes_FromStringAndSize(bytes.data(), std::ssize(bytes));
  if (copy == nullptr) throw nb::python_error();
  return nb::steal<nb::bytes>(copy);
}

nb::object copy_or_none(std::optional<std::string_view> bytes) {
  return bytes ? nb::object(copy_of(*bytes)) : nb::none();
}

void translate_errors() {
  error_classes =
      nb::tuple(nb::module_::import_("coppice._errors").attr("BY_CODE")).release().ptr();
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

void without_gil(const std::function<void()>& work) {
  without_gil_until_signal([&](const Progress& /*progress*/) { work(); });
}

void without_gil_until_signal(const std::function<void(const Progress&)>& work) {
  struct Signalled {};
  struct Pause {
    PyThreadState* state = nullptr;
    std::optional<Clock::time_point> next_look;
  } pause;
  const Progress check = [&pause](std::uint64_t /*done*/, std::uint64_t /*total*/) {
    const Clock::time_point now = Clock::now();
    if (!pause.next_look) pause.next_look = now + kWaitSlice;
    if (now < *pause.next_look) return;
    pause.next_look = now + kWaitSlice;
    take_gil(pause.state);
    const bool is_signalled = PyErr_CheckSignals() != 0;
    pause.state = PyEval_SaveThread();
    if (is_signalled) throw Signalled();
  };

  std::exception_ptr failure;
  const Progress* const outer = std::exchange(signal_check, &check);
  pause.state = PyEval_SaveThread();
  try {
    work(check);
  } catch (...) {
    failure = std::current_exception();
  }
  signal_check = outer;
  take_gil(pause.state);
  if (PyErr_Occurred() != nullptr) throw nb::python_error();
  if (failure) std::rethrow_exception(failure);
}

void look_for_signals() {
  if (signal_check != nullptr) (*signal_check)(0, 0);
}

bool wait_in_slices(std::optional<double> timeout,
                    const std::function<bool(std::chrono::milliseconds)>& wait) {
  using Milliseconds = std::chrono::duration<double, std::milli>;
  if (timeout && (std::isnan(*timeout) || *timeout < 0)) {
    throw nb::value_error("a timeout is None, or a number of seconds that is not negative");
  }
  const Clock::time_point start = timeout ? Clock::now() : Clock::time_point();
  for (;; run_signal_handlers()) {
    const Milliseconds left =
        timeout ? Milliseconds(*timeout * 1000) - (Clock::now() - start) : 2 * kWaitSlice;
    const auto slice = std::chrono::ceil<std::chrono::milliseconds>(
        std::clamp<Milliseconds>(left, {}, kWaitSlice));
    if (wait(slice)) return true;
    if (left <= kWaitSlice) return false;
  }
}

}  // namespace coppice::python
