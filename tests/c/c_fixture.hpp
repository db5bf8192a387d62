// The fixture of the C interface's tests: a store, and a write transaction on its unnamed table.
#pragma once

#include "coppice/coppice.h"
#include "support/fixture.hpp"

#define ASSERT_OK(call) ASSERT_EQ(call, COPPICE_OK) << coppice_last_message()
#define EXPECT_OK(call) EXPECT_EQ(call, COPPICE_OK) << coppice_last_message()

namespace coppice::test {

[[nodiscard]] inline coppice_bytes c_bytes(std::string_view view) {
  return {view.data(), view.size()};
}

[[nodiscard]] inline std::string from_c(coppice_bytes bytes) {
  return bytes.data != nullptr ? std::string(static_cast<const char*>(bytes.data), bytes.size)
                               : "(none)";
}

/// Passes if `status` is `expected`, and the last message has `words`.
[[nodiscard]] inline testing::AssertionResult says(coppice_status status, coppice_status expected,
                                                   std::string_view words) {
  const std::string_view message = coppice_last_message();
  if (status == expected && message.find(words) != std::string_view::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "status " << status << ": " << message;
}

class CTest : public StoreTest {
 protected:
  void SetUp() override {
    ASSERT_OK(coppice_open(path().c_str(), nullptr, &store));
    begin();
  }
  void TearDown() override {
    coppice_abort(txn);
    coppice_close(store);
    StoreTest::TearDown();
  }

  void begin() {
    ASSERT_OK(coppice_begin_write(store, &txn));
    ASSERT_OK(coppice_table_open(txn, {}, &table));
  }
  void commit_and_begin() {
    ASSERT_OK(coppice_commit(txn, nullptr));
    begin();
  }
  void c_put(std::string_view key, std::string_view value) const {
    ASSERT_OK(coppice_put(table, c_bytes(key), c_bytes(value)));
  }
  [[nodiscard]] std::string c_get(std::string_view key) const {
    coppice_bytes value = c_bytes("left over");
    coppice_get(table, c_bytes(key), &value);
    return from_c(value);
  }
  /// Makes `table` a new one, which has one option set.
  void create(std::string_view name, int option, std::uint64_t value) {
    coppice_table_options* options = nullptr;
    ASSERT_OK(coppice_table_options_new(&options));
    ASSERT_OK(coppice_table_options_set(options, option, value));
    EXPECT_OK(coppice_table_create(txn, c_bytes(name), options, &table));
    coppice_table_options_close(options);
  }

  coppice_db* store = nullptr;
  coppice_txn* txn = nullptr;
  coppice_table* table = nullptr;
};

}  // namespace coppice::test
