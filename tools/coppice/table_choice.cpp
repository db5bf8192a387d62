#include "table_choice.hpp"

#include "failure.hpp"
#include "io/output.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

bool is_unnamed_table_used(const ReadTxn& txn) {
  const Table unnamed = txn.table();
  return !unnamed.empty() || unnamed.options() != TableOptions{};
}

}  // namespace

std::string describe_unknown_table(std::string_view db, std::string_view name,
                                   const std::vector<std::string>& known) {
  return fmt::format("{}: has no {}\n  {}{}", db, describe_table(name),
                     known.empty() ? "it has no named tables" : "it has " + list_names(known),
                     suggest(name, known));
}

Table chosen_table(const Transaction& txn, const StoreArguments& arguments) {
  const std::string name = arguments.table.value_or("");
  if (const std::optional<Table> table = txn.find_table(name)) return *table;
  refuse("{}", describe_unknown_table(arguments.db, name, txn.table_names()));
}

std::vector<std::string> chosen_tables(const ReadTxn& txn, const StoreArguments& arguments) {
  if (arguments.table) return {chosen_table(txn, arguments).name()};
  std::vector<std::string> names = txn.table_names();
  if (names.empty() || is_unnamed_table_used(txn)) names.emplace(names.begin());
  return names;
}

std::uint64_t count_as_listed(const ReadTxn& txn, std::uint64_t tables) {
  return tables > 1 && !is_unnamed_table_used(txn) ? tables - 1 : tables;
}

void hint_at_named_tables(const Transaction& txn, const StoreArguments& arguments) {
  if (arguments.table || !txn.table().empty()) return;
  const std::vector<std::string> names = txn.table_names();
  if (names.empty()) return;
  complain(fmt::format("{}: the unnamed table is empty; pick another with --table: {}",
                       arguments.db, list_names(names)));
}

}  // namespace coppice::command
