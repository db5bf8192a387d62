// A commit, from start to finish.
#pragma once

#include "db/catalog.hpp"
#include "write/commit_request.hpp"

namespace coppice::detail {

/// Commits the write transaction of `editor`, which has no open savepoint, and ends it. If this
/// throws, the transaction has failed, and the caller must abort it.
CommitStats commit(Catalog& catalog, TreeEditor& editor, const CommitRequest& request);

}  // namespace coppice::detail
