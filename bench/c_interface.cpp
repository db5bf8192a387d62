// What the C interface costs beside the C++ one, through the shared library and on one store.

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstdlib>

#include "coppice/coppice.h"
#include "coppice/database.hpp"
#include "data.hpp"
#include "measure.hpp"

namespace coppice::bench {
namespace {

constexpr std::size_t kGets = 100'000;
constexpr std::size_t kRounds = 31;

void check(coppice_status status) {
  if (status != COPPICE_OK) throw std::runtime_error(coppice_last_message());
}

std::uint64_t digest_of(coppice_bytes value) {
  return digest({static_cast<const char*>(value.data), value.size});
}

/// Each gets `keys` in one transaction, and returns the digest of their values.
std::uint64_t get_in_cpp(const Database& db, Keys keys) {
  const ReadTxn txn = db.begin_read();
  const Table table = txn.table();
  std::uint64_t sum = 0;
  for (const std::string_view key : keys) {
    if (const auto value = table.get(key)) sum += digest(*value);
  }
  return sum;
}

std::uint64_t get_in_c(coppice_db* db, Keys keys) {
  coppice_txn* txn = nullptr;
  coppice_table* table = nullptr;
  check(coppice_begin_read(db, &txn));
  check(coppice_table_open(txn, {}, &table));
  std::uint64_t sum = 0;
  coppice_bytes value;
  for (const std::string_view key : keys) {
    if (coppice_get(table, {key.data(), key.size()}, &value) == COPPICE_OK) sum += digest_of(value);
  }
  coppice_abort(txn);
  return sum;
}

double median(std::array<double, kRounds> figures) {
  std::ranges::sort(figures);
  return figures[kRounds / 2];
}

/// The two take turns, so that each round compares them under one load.
void compare(const std::string& label, const Database& cpp, coppice_db* c, const Sample& sample,
             std::size_t gets_in_txn) {
  const std::uint64_t right = digest(sample.records());
  const auto time = [&](auto get, const auto& db) {
    return time_each(kGets, [&] {
      std::uint64_t sum = 0;
      for (std::size_t at = 0; at < kGets; at += gets_in_txn) {
        sum += get(db, sample.keys().subspan(at, gets_in_txn));
      }
      expect(sum, right);
    });
  };
  std::array<double, kRounds> in_cpp{};
  std::array<double, kRounds> in_c{};
  std::array<double, kRounds> ratios{};
  for (std::size_t round = 0; round < kRounds; ++round) {
    in_cpp[round] = time(get_in_cpp, cpp);
    in_c[round] = time(get_in_c, c);
    ratios[round] = in_c[round] / in_cpp[round];
  }
  fmt::print("| {} | {:.0f} ns | {:.0f} ns | {:.2f} |\n", label, median(in_cpp) * 1e9,
             median(in_c) * 1e9, median(ratios));
}

void compare_on_store_of(std::size_t count, const std::string& label) {
  const Directory directory;
  const std::string path = directory.path() + "/bench.db";
  const Dataset data(Shape::random, count, 100);
  Database cpp = Database::open(path);
  cpp.write([&](WriteTxn& txn) {
    for (const Record& record : data.records()) txn.table().put(record.key, record.value);
  });
  coppice_db* c = nullptr;
  check(coppice_open(path.c_str(), nullptr, &c));
  const Sample sample(data.records(), kGets);
  compare("get, " + label, cpp, c, sample, kGets);
  compare("begin, get, end, " + label, cpp, c, sample, 1);
  coppice_close(c);
}

}  // namespace
}  // namespace coppice::bench

int main() try {
  fmt::print("| | C++ | C | C's time over C++'s |\n|---|--:|--:|--:|\n");
  coppice::bench::compare_on_store_of(10'000, "10,000 records");
  coppice::bench::compare_on_store_of(1'000'000, "1 M records");
} catch (const std::exception& error) {
  static_cast<void>(std::fputs(error.what(), stderr));
  return EXIT_FAILURE;
}
