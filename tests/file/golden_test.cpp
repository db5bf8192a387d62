// Stores that earlier releases wrote. They are never regenerated: each format adds its own.

#include <sstream>

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

/// What the stores of format 1 held after their first `count` rounds of puts. Like them, it must
/// never change, so it is spelled out here and made without the engine.
Model format_one_after(std::uint64_t count) {
  Model model;
  model.replace("backwards", {.key_order = "descending"});
  model.replace("custom", {.key_order = "by-length"});
  model.replace("empty", {});
  model.replace("hosts", {.key_order = "from-end"});
  model.replace(
      "postings",
      {.key_order = "integer", .duplicates = Duplicates::fixed_width, .value_order = "integer"});
  model.replace("tags", {.duplicates = Duplicates::sorted, .value_order = "descending"});
  model.replace("words", {.compress_prefixes = true, .user_flags = 7});
  const auto add = [&](const char* table, const std::string& key, const std::string& value) {
    model.change(table).records.emplace(key, value);
  };
  const auto little_endian = [](std::uint64_t number) {
    std::string bytes;
    for (; bytes.size() < 8; number >>= 8U) bytes += static_cast<char>(number);
    return bytes;
  };
  for (std::uint64_t i = 0; i < count; ++i) {
    const std::string number = std::to_string(i * 7919 % 1000);
    add("", "key-" + number, std::string(i % 60, 'v') + number);
    add("postings", little_endian(i % 2), little_endian(i * 257));
    add("tags", "tag-" + std::to_string(i % 3), "item-" + number);
    add("words", "a common prefix " + number, number);
    if (i % 10 != 0) continue;
    add("backwards", number, "");
    add("custom", number, number);
    add("hosts", number + ".example.org", number);
  }
  add("", "large", std::string(9000 + count, 'L'));
  return model;
}

StoreModel format_one_store() {
  StoreModel store{format_one_after(450), {{"first", format_one_after(400)}}};
  std::erase_if(store.newest.change("").records, [](const auto& record) {
    return record.first >= "key-2" && record.first < "key-4";
  });
  return store;
}

class GoldenTest : public StoreTest {
 protected:
  [[nodiscard]] static std::string golden(const std::string& name) {
    return read_file(COPPICE_SOURCE_DIR "/tests/golden/" + name);
  }
};

TEST_F(GoldenTest, ReadsAndChangesEachStoreOfFormatOne) {
  const StoreModel model = format_one_store();
  for (const char* name : {"format1-4k.db", "format1-16k-unclean.db"}) {
    close();
    write_file(path(), golden(name));
    reopen({.comparators = test_comparators()});
    EXPECT_EQ(db().recovery().has_value(), std::string_view(name).ends_with("unclean.db"));
    EXPECT_NO_THROW(model.check(db())) << name;
    EXPECT_NO_THROW(require_sound(db())) << name;
    EXPECT_GT(db().stats().free_bytes, 0);
    db().restore_snapshot("first");
    EXPECT_NO_THROW(model.snapshots.at("first").check(db().begin_read())) << name;
  }
}

TEST_F(GoldenTest, AppliesAnIncrementOfFormatOne) {
  write_file(path(), golden("format1-backup.db"));
  std::istringstream increment(golden("format1.increment"));
  apply_increment(reopen({.comparators = test_comparators()}), increment);
  EXPECT_NO_THROW(format_one_store().newest.check(db().begin_read()));
}

}  // namespace
}  // namespace coppice::test
