// `coppice._core`, which the package's Python half wraps. `_core.pyi` lists what it has.

#include <array>
#include <cstdlib>

#include "os/paths.hpp"
#include "python/changes.hpp"
#include "python/database.hpp"
#include "python/lease.hpp"
#include "python/table.hpp"

// NOLINTNEXTLINE(performance-unnecessary-value-param,misc-use-anonymous-namespace): nanobind's
// macro.
NB_MODULE(coppice_bindings, module) {
  using namespace coppice::python;
  // A program may exit with things open, or while a daemon thread is making a backup.
  nb::set_leak_warnings(false);
  static_cast<void>(std::atexit(coppice::os::TemporaryName::remove_all));
  count_forks();
  translate_errors();
  module.attr("VERSION") = COPPICE_VERSION;
  module.def("to_bytes", to_bytes, nb::arg("buffer").none());
  bind_leases(module);
  bind_tables(module);
  bind_transactions(module);
  bind_database(module);
  bind_changes_and_watchers(module);
}

namespace {

/// The binding keeps its state once for the process, and relies on the GIL to guard it.
const char* find_reason_to_refuse() {
  static bool was_imported = false;
  if (PyInterpreterState_GetID(PyInterpreterState_Get()) != 0) {
    return "coppice works only in the main interpreter; under mod_wsgi, set "
           "WSGIApplicationGroup %{GLOBAL}";
  }
  if (PyObject* const is_gil_enabled = PySys_GetObject("_is_gil_enabled")) {
    const nanobind::object has_gil = nanobind::steal(PyObject_CallNoArgs(is_gil_enabled));
    if (!has_gil.is(Py_True)) {
      return "coppice needs the GIL; run Python without PYTHON_GIL=0 and -X gil=0";
    }
  }
  if (std::exchange(was_imported, true)) {
    return "coppice can be imported only once in a process, and it has been removed from "
           "sys.modules; import it before whatever removes it";
  }
  return nullptr;
}

/// This comes before nanobind's own set-up, which would already do harm.
int set_up_once(PyObject* module) {
  if (const char* const reason = find_reason_to_refuse()) {
    PyErr_SetString(PyExc_ImportError, reason);
    return -1;
  }
  return PyModule_ExecDef(module, reinterpret_cast<PyModuleDef*>(PyInit_coppice_bindings()));
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming,bugprone-reserved-identifier): Python sets the name.
PyMODINIT_FUNC PyInit__core() {
  static std::array<PyModuleDef_Slot, 2> slots{
      {{Py_mod_exec, reinterpret_cast<void*>(set_up_once)}, {}}};
  static PyModuleDef definition{
      .m_base = PyModuleDef_HEAD_INIT, .m_name = "_core", .m_slots = slots.data()};
  return PyModuleDef_Init(&definition);
}
