// Backups. Each reads one snapshot, while writers go on, and needs no comparator.
#pragma once

#include <cstdint>
#include <filesystem>
#include <iosfwd>
#include <optional>
#include <string_view>

#include "coppice/database.hpp"
#include "coppice/export.hpp"
#include "coppice/reports.hpp"

namespace coppice {

/// What a backup or an increment carried.
struct BackupReport {
  std::uint64_t tables = 0;   ///< Copied or changed, the unnamed one included.
  std::uint64_t records = 0;  ///< Copied, put or erased.
  std::uint64_t bytes = 0;    ///< Of the new store, or of the increment.
  /// The store's named snapshots, if the newest commit was copied. No backup holds any.
  std::uint64_t snapshots_left_out = 0;
  bool was_skipped = false;  ///< The increment had been applied already.
};

/// By default, a backup is encrypted just as its store is.
struct BackupEncryption {
  /// Encrypts it with a new master key, which this secret unlocks. The store may be a plain one.
  std::optional<Secret> new_secret;
  /// Makes it a plain store.
  bool decrypt = false;
};

/// Copies the tables of the named snapshot, or of the newest commit, to the new store `output`:
/// packed, verified, with the size limit and with no snapshots. It appears whole or not at all, and
/// must not exist.
COPPICE_API BackupReport backup(const Database& db, const std::filesystem::path& output,
                                std::optional<std::string_view> snapshot = {},
                                const Progress& progress = {},
                                const BackupEncryption& encryption = {});

/// Makes a backup, and writes the new store's bytes to `output`. It is first built in a file with
/// no name, which needs room in TMPDIR; if that is not set, beside the store, in /var/tmp or in
/// /tmp.
COPPICE_API BackupReport backup(const Database& db, std::ostream& output,
                                std::optional<std::string_view> snapshot = {},
                                const Progress& progress = {},
                                const BackupEncryption& encryption = {});

/// Writes the change from the named snapshot `since` to `until`, with checksums. It is encrypted if
/// the store is.
COPPICE_API BackupReport write_increment(const Database& db, std::string_view since,
                                         std::string_view until, std::ostream& output,
                                         const Progress& progress = {});

/// Reads one increment and applies it in one durable commit. `copy` must be a backup of the
/// snapshot that it starts from, or have been brought there by increments, and not be changed
/// otherwise. An increment that the copy is past is skipped. One that is damaged, from another
/// store or out of order is refused with `Errc::invalid_argument`. `copy` needs the comparators
/// that the writer of the increment had.
COPPICE_API BackupReport apply_increment(Database& copy, std::istream& input,
                                         const Progress& progress = {});

}  // namespace coppice
