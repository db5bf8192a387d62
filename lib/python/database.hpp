// Opening a store, and the calls on it as a whole.
#pragma once

#include "python/interpreter.hpp"

namespace coppice::python {

void bind_database(nb::module_& module);

}  // namespace coppice::python
