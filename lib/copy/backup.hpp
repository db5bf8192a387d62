// Copying a snapshot's tables to a new store, which is packed and verified.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "coppice/backup.hpp"

namespace coppice {

struct CopyOptions {
  std::optional<std::string_view> snapshot;  ///< None for the newest commit.
  Progress progress;
  std::optional<std::uint64_t> size_limit;  ///< For the copy to record, if not the store's own.
  bool keeps_commit_id = false;             ///< Otherwise the copy's is one.
  BackupEncryption encryption;
};

/// Prepares a transaction that will make its store equal to another. The limit that a copy records
/// is its source's, which may since have been raised, so only `Options::size_limit` binds it.
void prepare_to_copy(WriteTxn& txn);

/// The new store appears whole or not at all. Throws if `path` exists.
BackupReport copy_to_file(const Database& db, const std::string& path, const CopyOptions& options);

/// Hands the new store's bytes to `send`, in order. A store is not built from front to back, so it
/// first goes to a file with no name.
BackupReport copy_to_stream(const Database& db, const std::function<void(std::string_view)>& send,
                            const CopyOptions& options);

}  // namespace coppice
