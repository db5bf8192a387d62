// Reading the list of named snapshots.
#pragma once

#include <string_view>

#include "db/txn_state.hpp"

namespace coppice::detail {

/// Makes a new reader read the named snapshot, and returns its record. Throws if there is none.
/// The pin stays on the commit that lists the snapshot, which holds it even if it is dropped.
SnapshotRecord turn_to_snapshot(TxnState& txn, std::string_view name);

}  // namespace coppice::detail
