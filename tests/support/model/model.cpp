#include "support/model/model.hpp"

#include <algorithm>
#include <cstring>
#include <tuple>

#include "crypto/primitives.hpp"
#include "tree/room.hpp"

namespace coppice::test {
namespace {

using Text = const std::string&;

bool by_length(std::string_view a, std::string_view b) {
  return std::pair(a.size(), a) < std::pair(b.size(), b);
}

std::uint64_t as_integer(Text bytes) {
  std::uint64_t number = 0;
  std::memcpy(&number, bytes.data(), std::min(bytes.size(), sizeof number));
  return number;
}

auto less_for(Text name) -> bool (*)(Text, Text) {
  if (name == order::bytes) return [](Text a, Text b) { return a < b; };
  if (name == order::descending) return [](Text a, Text b) { return b < a; };
  if (name == order::integer) return [](Text a, Text b) { return as_integer(a) < as_integer(b); };
  if (name == kByLength) return [](Text a, Text b) { return by_length(a, b); };
  return [](Text a, Text b) {
    return std::string(a.rbegin(), a.rend()) < std::string(b.rbegin(), b.rend());
  };
}

using Flat = std::set<std::tuple<std::string, std::string, std::string>>;

Flat flatten(const Model& model) {
  Flat all;
  for (const auto& [name, table] : model.tables()) {
    for (const auto& [key, value] : table->records) all.emplace(name, key, value);
  }
  return all;
}

}  // namespace

Comparators test_comparators() {
  return {{kByLength, [](std::string_view a, std::string_view b) {
             return static_cast<int>(by_length(b, a)) - static_cast<int>(by_length(a, b));
           }}};
}

std::optional<Secret> test_secret(char letter) {
  if (!crypto::is_available()) return std::nullopt;
  return Secret::key(std::string(Secret::kKeySize, letter));
}

PairOrder::PairOrder(const TableOptions& options) : keys_(less_for(options.key_order)) {
  if (options.duplicates != Duplicates::none) values_ = less_for(options.value_order);
}

bool PairOrder::operator()(const Pair& a, const Pair& b) const {
  if (a.first != b.first) return keys_(a.first, b.first);
  return values_ != nullptr && values_(a.second, b.second);
}

ModelTable& Model::change(const std::string& name) {
  std::shared_ptr<ModelTable>& table = tables_.at(name);
  if (table.use_count() > 1) table = std::make_shared<ModelTable>(*table);
  return *table;
}

void Model::replace(const std::string& name, const TableOptions& options) {
  tables_[name] = std::make_shared<ModelTable>(options);
}

void Model::rename(const std::string& from, const std::string& to) {
  tables_[to] = tables_.at(from);
  tables_.erase(from);
}

void Model::check(const Transaction& txn) const {
  require(txn.table_names().size() + 1 == tables_.size(), "the number of tables differs");
  for (const auto& [name, expected] : tables_) {
    require(txn.has_table(name), "a table is missing");
    const Table table = txn.table(name);
    require(table.options() == expected->options, "a table's options differ");
    require(table.size() == expected->records.size(), "a table's size differs");
    auto record = expected->records.begin();
    for (const auto [key, value] : table) {
      require(record != expected->records.end(), "a scan goes on too long");
      require(key == record->first && value == record->second, "a record differs");
      require(value.empty() || padding_at(value.data(), expected->options.value_alignment) == 0,
              "a value is not aligned");
      ++record;
      if (key.size() % 4 == 0) txn.release_views();
    }
    require(record == expected->records.end(), "a scan ends too soon");
  }
}

Model Model::read_from(const Transaction& txn) {
  Model model;
  std::vector<std::string> names = txn.table_names();
  names.emplace_back();
  for (const std::string& name : names) {
    const Table table = txn.table(name);
    model.replace(name, table.options());
    ModelTable::Records& records = model.change(name).records;
    for (const auto [key, value] : table) records.emplace_hint(records.end(), key, value);
  }
  return model;
}

void StoreModel::check(const Database& db) const {
  const std::vector<SnapshotInfo> listed = db.snapshots();
  require(listed.size() == snapshots.size(), "the number of snapshots differs");
  newest.check(db.begin_read());
  for (const SnapshotInfo& snapshot : listed) {
    require(snapshots.contains(snapshot.name), "a snapshot has another name");
    snapshots.at(snapshot.name).check(db.begin_read(snapshot.name));
  }
}

bool StoreModel::matches(const Database& db) const {
  try {
    check(db);
    return true;
  } catch (const Mismatch&) {
    return false;
  }
}

void require_sound(const Database& db) {
  const VerifyReport report = db.verify();
  if (!report.ok()) throw Mismatch("verify: " + report.faults.front().message);
}

void check_diff(const ReadTxn& from, const Model& before, const ReadTxn& to, const Model& after) {
  Flat state = flatten(before);
  diff(from, to, [&](const Change& change) {
    const std::string table(change.table);
    const std::string key(change.key);
    require(change.before != change.after, "diff reports no change");
    if (change.before) {
      require(state.erase({table, key, std::string(*change.before)}) == 1,
              "diff removes what was not there");
    }
    if (change.after) {
      require(state.emplace(table, key, *change.after).second, "diff adds what was there");
    }
  });
  require(state == flatten(after), "diff misses a change");
}

}  // namespace coppice::test
