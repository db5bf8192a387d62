// Which tables a subcommand works on, and how every report counts them.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "coppice/transaction.hpp"
#include "store.hpp"

namespace coppice::command {

/// Says that `db` has no such table, and lists the names that it has.
[[nodiscard]] std::string describe_unknown_table(std::string_view db, std::string_view name,
                                                 const std::vector<std::string>& known);

/// The one that `--table` picks, or else the unnamed one. It is never created.
[[nodiscard]] Table chosen_table(const Transaction& txn, const StoreArguments& arguments);

/// The one that `--table` picks, or else all. The unnamed table comes first, but beside others it
/// is left out if it has never been used.
[[nodiscard]] std::vector<std::string> chosen_tables(const ReadTxn& txn,
                                                     const StoreArguments& arguments);

/// Turns a count of the library's, which always includes the unnamed table, into the number that
/// `chosen_tables` lists.
[[nodiscard]] std::uint64_t count_as_listed(const ReadTxn& txn, std::uint64_t tables);

/// For a search that found nothing. If the user named no table, and all records are in named ones,
/// it says so on standard error.
void hint_at_named_tables(const Transaction& txn, const StoreArguments& arguments);

}  // namespace coppice::command
