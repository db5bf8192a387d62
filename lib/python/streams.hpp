// Values that are read or written in pieces.
#pragma once

#include "python/table.hpp"

namespace coppice::python {

void bind_streams(nb::module_& module, nb::class_<TableHandle>& table);

}  // namespace coppice::python
