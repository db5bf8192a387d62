// Diffs and watchers.
#pragma once

#include "python/store.hpp"

namespace coppice::python {

void bind_changes_and_watchers(nb::module_& module);

}  // namespace coppice::python
