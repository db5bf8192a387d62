// Opening the store that the command line names.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>

#include "arguments.hpp"
#include "coppice/database.hpp"
#include "io/audience.hpp"

namespace coppice::command {

/// `db`, or the `data.mdb` in it if it is a folder with one.
[[nodiscard]] std::filesystem::path store_file(const std::string& db);

[[nodiscard]] Database open_to_read(const Arguments& arguments);
[[nodiscard]] Options writing_options(const Arguments& arguments);
/// The store must exist. If another writer keeps the lock, it says so on standard error.
[[nodiscard]] Database open_to_write(const Arguments& arguments);

/// The named snapshot, or else the newest commit.
[[nodiscard]] ReadTxn begin_read(const Database& db, const std::optional<std::string>& snapshot);

/// Commits `change`. A store that does not exist yet appears with the change or not at all; if
/// another process creates it meanwhile, `change` runs again there. A new store lets in no more
/// than `audience`.
void change_or_create(const Arguments& arguments, const std::function<void(WriteTxn&)>& change,
                      const Audience& audience = {});

/// Has `write` make a new store at a path of our choice, and leaves it at `arguments.output`.
void write_new_store(const Arguments& arguments,
                     const std::function<void(const std::filesystem::path&)>& write);

[[nodiscard]] std::size_t page_size_of(const ReadTxn& txn);
[[nodiscard]] bool is_page_size(std::uint64_t bytes);
/// Refuses an impossible `--page-size`.
void check_page_size(const Arguments& arguments);

}  // namespace coppice::command
