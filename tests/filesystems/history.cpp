#include "filesystems/history.hpp"

#include <vector>

#include "support/choices.hpp"
#include "support/model/model.hpp"

namespace coppice::test {
namespace {

constexpr const char* kCounterTable = "counter";
constexpr const char* kCounterKey = "newest";
constexpr std::uint64_t kKeys = 4000;

/// A commit erases the keys from `erase_from` up to `erase_to`, then `erasures`, and then puts.
struct CommitPlan {
  std::string erase_from;
  std::string erase_to;
  std::vector<std::string> erasures;
  std::vector<Pair> puts;
};

/// Keys have equal lengths, so they sort as their numbers do.
std::string numbered_key(std::uint64_t number) { return std::to_string(1'000'000 + number); }

std::size_t value_size(Choices& choices) {
  if (choices.one_in(300)) return choices.below(600'000);
  return choices.below(choices.one_in(12) ? 20'000 : 200);
}

CommitPlan plan_commit(std::uint64_t seed, std::uint64_t number) {
  Choices choices(seed + number);
  const std::uint64_t first = choices.below(kKeys);
  const std::uint64_t erased = choices.one_in(15) ? choices.below(kKeys / 2) : 0;
  CommitPlan plan{.erase_from = numbered_key(first), .erase_to = numbered_key(first + erased)};
  for (std::uint64_t left = 1 + choices.below(choices.one_in(8) ? 400 : 8); left != 0; --left) {
    const std::string key = numbered_key(choices.below(kKeys));
    if (choices.one_in(4)) {
      plan.erasures.push_back(key);
    } else {
      plan.puts.emplace_back(key, choices.bytes(value_size(choices)));
    }
  }
  // A commit of more than 4 MiB takes another path: it syncs its pages before its meta.
  if (choices.one_in(150)) plan.puts.emplace_back(numbered_key(first), choices.bytes(5 << 20));
  return plan;
}

}  // namespace

std::uint64_t History::newest_in(const Transaction& txn) {
  if (!txn.has_table(kCounterTable)) return 0;
  return std::stoull(std::string(txn.table(kCounterTable).get(kCounterKey).value_or("0")));
}

std::uint64_t History::write_next(WriteTxn& txn, std::uint64_t seed) {
  const std::uint64_t number = newest_in(txn) + 1;
  const CommitPlan plan = plan_commit(seed, number);
  MutableTable table = txn.table();
  table.erase(table.range(plan.erase_from, plan.erase_to));
  for (const std::string& key : plan.erasures) table.erase(key);
  for (const auto& [key, value] : plan.puts) table.put(key, value);
  txn.table(kCounterTable).put(kCounterKey, std::to_string(number));
  return number;
}

void History::advance_to(std::uint64_t number, std::uint64_t seed) {
  while (newest_ < number) {
    CommitPlan plan = plan_commit(seed, ++newest_);
    records_.erase(records_.lower_bound(plan.erase_from), records_.lower_bound(plan.erase_to));
    for (const std::string& key : plan.erasures) records_.erase(key);
    for (auto& [key, value] : plan.puts) records_[key] = std::move(value);
  }
}

void History::check(const Transaction& txn) const {
  auto expected = records_.begin();
  for (const auto [key, value] : txn.table()) {
    require(expected != records_.end() && key == expected->first && value == expected->second,
            "the records are not those of one whole commit");
    ++expected;
  }
  require(expected == records_.end(), "the last records are missing");
}

}  // namespace coppice::test
