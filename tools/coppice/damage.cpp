#include "damage.hpp"

#include <algorithm>

#include "io/output.hpp"
#include "table_choice.hpp"

namespace coppice::command {

void Damage::note(const std::string& message) {
  constexpr std::size_t kListed = 100;
  if (messages_.size() < kListed && std::ranges::find(messages_, message) == messages_.end()) {
    messages_.push_back(message);
  }
}

std::vector<Table> Damage::readable_tables(const ReadTxn& txn, const StoreArguments& arguments) {
  const auto names = attempt([&] { return chosen_tables(txn, arguments); });
  std::vector<Table> tables;
  // The unnamed table most often needs no catalog.
  for (const std::string& name : names.value_or(std::vector{arguments.table.value_or("")})) {
    if (const auto table = attempt([&] { return txn.table(name); })) tables.push_back(*table);
  }
  return tables;
}

Status Damage::conclude(const std::string& db) const {
  if (messages_.empty()) return Status::success;
  complain(
      fmt::format("{} is damaged, so this shows only what could be read\n  {}\n"
                  "  list every fault with: coppice verify {}",
                  db, messages_.front(), shell_path(db)));
  return Status::damaged;
}

}  // namespace coppice::command
