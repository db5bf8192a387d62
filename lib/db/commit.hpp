// A commit, from start to finish.
#pragma once

#include "db/catalog.hpp"
#include "write/commit_request.hpp"

namespace coppice::detail {

/// Commits the write transaction of `editor`, which has no open savepoint. It ends the transaction,
/// also if it throws.
CommitStats commit(Catalog& catalog, TreeEditor& editor, const CommitRequest& request);

}  // namespace coppice::detail
