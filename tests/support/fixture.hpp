// The fixture of most tests: a store that must pass `verify` when the test ends.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "coppice/coppice.hpp"
#include "support/choices.hpp"
#include "support/files.hpp"
#include "support/model/model.hpp"

namespace coppice::test {

constexpr std::size_t kKiB = 1024;
constexpr std::size_t kMiB = 1024 * kKiB;

#ifdef __has_feature
constexpr bool kIsSanitized = __has_feature(address_sanitizer);
#else
constexpr bool kIsSanitized = false;
#endif

/// `usual`, or with COPPICE_FULL_SIZE set, the size at which the fault was first reported.
[[nodiscard]] std::size_t sized(std::size_t usual, std::size_t full);

/// Keys that sort as their numbers do, and have 16 bytes.
[[nodiscard]] std::string key_of(std::uint64_t number);
/// The same numbers, in no order.
[[nodiscard]] std::string scattered_key_of(std::uint64_t number);
[[nodiscard]] std::string value_of(std::uint64_t number, std::size_t size = 100);

[[nodiscard]] std::vector<std::string> keys_in(const Range& range);

template <class Value>
[[nodiscard]] Value present(std::optional<Value> value) {
  if (!value) throw Mismatch("a value is absent");
  return *std::move(value);
}

/// One transaction on the unnamed table.
void put_into(Database& db, std::string_view key, std::string_view value = "");

/// Passes if `action` throws an `Error` with `code` whose message has `words`.
[[nodiscard]] testing::AssertionResult fails_with(std::error_condition code, std::string_view words,
                                                  const std::function<void()>& action);
[[nodiscard]] testing::AssertionResult fails_with(Errc code, std::string_view words,
                                                  const std::function<void()>& action);

class StoreTest : public testing::Test {
 protected:
  void TearDown() override;

  [[nodiscard]] const TempDir& dir() const { return dir_; }
  [[nodiscard]] std::string path() const { return dir_ / "test.db"; }
  [[nodiscard]] std::uint64_t file_size() const { return std::filesystem::file_size(path()); }

  /// From now on, the store is opened with this secret unless another is given.
  void use_secret(std::optional<Secret> secret) { secret_ = std::move(secret); }
  [[nodiscard]] const std::optional<Secret>& secret() const { return secret_; }

  /// Opens the store with default options, if it is not open.
  Database& db();
  Database& reopen(Options options = {});
  void close() { db_.reset(); }
  /// Flips a bit of the file, at `offset` within the 4 KiB page `page`.
  void flip_bit(std::uint64_t page, std::size_t offset = 2000) const;
  /// For a test that damages the store on purpose.
  void discard();

  // Each is one transaction on the unnamed table.
  void put(std::string_view key, std::string_view value);
  [[nodiscard]] std::optional<std::string> get(std::string_view key);
  /// Puts `key_of(i)` and `value_of(i)` for each i below `count`.
  void fill(std::uint64_t count, std::string_view table = {});

 private:
  TempDir dir_;
  std::optional<Secret> secret_;
  std::optional<Database> db_;
};

class EncryptedStoreTest : public StoreTest {
 protected:
  void SetUp() override {
    use_secret(test_secret());
    if (!secret()) GTEST_SKIP() << "built without libsodium";
  }
};

}  // namespace coppice::test
