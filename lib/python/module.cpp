// `coppice._core`, which the package's Python half wraps. `_core.pyi` lists what it has.

#include "python/database.hpp"
#include "python/lease.hpp"
#include "python/table.hpp"

// NOLINTNEXTLINE(performance-unnecessary-value-param,misc-use-anonymous-namespace): nanobind's
// macro.
NB_MODULE(_core, module) {
  using namespace coppice::python;
  // A program may exit with things open.
  nb::set_leak_warnings(false);
  translate_errors();
  module.attr("VERSION") = COPPICE_VERSION;
  module.def("to_bytes", to_bytes, nb::arg("buffer").none());
  bind_leases(module);
  bind_tables(module);
  bind_transactions(module);
  bind_database(module);
}
