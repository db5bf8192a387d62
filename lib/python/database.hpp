// Opening a store, and the calls on it as a whole.
#pragma once

#include "python/store.hpp"

namespace coppice::python {

/// What Python's database holds.
struct DatabaseHandle {
  std::shared_ptr<OpenStore> open;
};

void bind_database(nb::module_& module);

}  // namespace coppice::python
