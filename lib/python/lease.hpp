// Zero-copy views of values, which stay valid in the child of a `fork`.
#pragma once

#include <string_view>

#include "python/store.hpp"

namespace coppice::python {

/// A read-only buffer of `bytes`, which keeps `snapshot` alive. It is null if the process cannot
/// open the store once more, as it then could not pin the snapshot for a child.
[[nodiscard]] nb::object lease(OpenStore& store, Snapshot snapshot, std::string_view bytes);

void bind_leases(nb::module_& module);

}  // namespace coppice::python
