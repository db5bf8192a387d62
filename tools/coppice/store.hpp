// Opening the store that the command line names.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "coppice/database.hpp"
#include "io/pending_file.hpp"

namespace coppice::command {

/// Which store, table and snapshot a subcommand works on, and how it opens the store.
struct StoreArguments {
  std::string db;
  std::optional<std::string> table;
  std::optional<std::string> snapshot;
  std::optional<std::string> secret_file;
  bool immutable = false;
  bool exclusive = false;
  bool assume_local = false;
  std::optional<std::chrono::milliseconds> timeout;
  std::optional<std::uint64_t> page_size;
  std::optional<std::uint64_t> size_limit;
};

/// `db`, or the `data.mdb` in it if it is a folder with one.
[[nodiscard]] std::string store_file(const std::string& db);

[[nodiscard]] Database open_to_read(const StoreArguments& arguments);
/// The secret that opens the store, or that is to encrypt a new one. It throws if that is missing
/// or wrong, so that a command which reads its input first can stop before it does.
[[nodiscard]] std::optional<Secret> checked_secret(const StoreArguments& arguments);
[[nodiscard]] Options writing_options(const StoreArguments& arguments);
/// The store must exist. If another writer keeps the lock, it says so on standard error.
[[nodiscard]] Database open_to_write(const StoreArguments& arguments);

/// The named snapshot, or else the newest commit.
[[nodiscard]] ReadTxn begin_read(const Database& db, const std::optional<std::string>& snapshot);
[[nodiscard]] std::vector<std::string> snapshot_names(const Database& db);

/// Commits `change`. A store that does not exist yet appears with the change or not at all; if
/// another process creates it meanwhile, `change` runs again there. A new store lets in no more
/// than `audience`.
void change_or_create(const StoreArguments& arguments, const std::function<void(WriteTxn&)>& change,
                      const os::Audience& audience = {});

/// Has `write` make a new store from `source` at a path of our choice, and leaves it at
/// `arguments.output`. `write` returns the secret that opens it, if any.
void write_new_store(
    const OutputArguments& arguments, const std::string& source,
    const std::function<std::optional<Secret>(const std::filesystem::path&)>& write);

[[nodiscard]] std::size_t page_size_of(const ReadTxn& txn);
[[nodiscard]] bool is_page_size(std::uint64_t bytes);
/// Refuses an impossible `--page-size`.
void check_page_size(const StoreArguments& arguments);

}  // namespace coppice::command
