#include "support/fixture.hpp"

namespace coppice::test {

std::size_t sized(std::size_t usual, std::size_t full) {
  return setting("COPPICE_FULL_SIZE") ? full : usual;
}

std::string key_of(std::uint64_t number) {
  const std::string digits = std::to_string(number);
  return std::string(16 - digits.size(), '0') + digits;
}

std::string scattered_key_of(std::uint64_t number) {
  return key_of((number * 0x9E3779B97F4A7C15U) >> 12U);
}

std::string value_of(std::uint64_t number, std::size_t size) {
  std::string value = std::to_string(number) + ':';
  value.resize(size, static_cast<char>('a' + (number % 26)));
  return value;
}

std::vector<std::string> keys_in(const Range& range) {
  std::vector<std::string> keys;
  for (const Record record : range) keys.emplace_back(record.key);
  return keys;
}

void put_into(Database& db, std::string_view key, std::string_view value) {
  db.write([&](WriteTxn& txn) { txn.table().put(key, value); });
}

testing::AssertionResult fails_with(std::error_condition code, std::string_view words,
                                    const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    if (error.code() == code &&
        std::string_view(error.what()).find(words) != std::string_view::npos) {
      return testing::AssertionSuccess();
    }
    return testing::AssertionFailure()
           << "it failed with \"" << error.code().message() << "\": " << error.what();
  }
  return testing::AssertionFailure() << "it did not fail";
}

testing::AssertionResult fails_with(Errc code, std::string_view words,
                                    const std::function<void()>& action) {
  return fails_with(make_error_code(code).default_error_condition(), words, action);
}

void StoreTest::TearDown() {
  close();
  if (!std::filesystem::exists(path())) return;
  const VerifyReport report =
      Database::open(path(), {.comparators = test_comparators(), .secret = secret_}).verify();
  for (const Fault& fault : report.faults) ADD_FAILURE() << fault.message;
}

Database& StoreTest::db() { return db_ ? *db_ : reopen(); }

Database& StoreTest::reopen(Options options) {
  close();
  if (!options.secret) options.secret = secret_;
  return db_.emplace(Database::open(path(), options));
}

void StoreTest::flip_bit(std::uint64_t page, std::size_t offset) const {
  std::string image = read_file(path());
  image.at((page * 4 * kKiB) + offset) ^= 1;
  write_file(path(), image);
}

void StoreTest::discard() {
  close();
  std::filesystem::remove(path());
}

void StoreTest::put(std::string_view key, std::string_view value) { put_into(db(), key, value); }

std::optional<std::string> StoreTest::get(std::string_view key) {
  return db().read(
      [&](const ReadTxn& txn) { return std::optional<std::string>(txn.table().get(key)); });
}

void StoreTest::fill(std::uint64_t count, std::string_view table) {
  db().write([&](WriteTxn& txn) {
    MutableTable records = txn.table(table);
    for (std::uint64_t i = 0; i < count; ++i) records.put(key_of(i), value_of(i));
  });
}

}  // namespace coppice::test
