// The two ends of replication, in one process.
#pragma once

#include <string>

#include "coppice/replication.hpp"

namespace coppice::test {

struct LinkResult {
  ReplicationStatus status;
  std::string source_error;  ///< Each is empty if that end returned.
  std::string copy_error;
  std::string sent;  ///< All that the source wrote.
};

/// Runs `replicate` on this thread and `receive` on another, until both have ended.
LinkResult run_link(const Database& source, const std::string& copy,
                    const ReplicateOptions& sending = {.once = true},
                    const ReceiveOptions& receiving = {});

/// Every table's name, options and records, as text.
[[nodiscard]] std::string contents_of(const ReadTxn& txn);

}  // namespace coppice::test
