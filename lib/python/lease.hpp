// Zero-copy views of values.
#pragma once

#include <memory>
#include <string_view>

#include "coppice/transaction.hpp"
#include "python/interpreter.hpp"

namespace coppice::python {

/// A read-only `memoryview` of `bytes`, which keeps `snapshot` alive.
[[nodiscard]] nb::object lease(std::shared_ptr<const ReadTxn> snapshot, std::string_view bytes);

void bind_leases(nb::module_& module);

}  // namespace coppice::python
