// Stores that earlier releases wrote. They are never regenerated: each format adds its own.

#include <sstream>

#include "page/compressor.hpp"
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

/// What the two stores with every feature hold. One of them is encrypted, and its increment leads
/// to `is_later`. This must never change either.
Model every_feature(bool is_later = false) {
  Model model;
  model.replace("fruit", {.compress_values = true, .key_type = "string", .value_type = "string"});
  model.replace("long", {.duplicates = Duplicates::sorted});
  model.replace("vectors", {.compress_prefixes = true, .value_alignment = 64});
  const auto add = [&](const char* table, const std::string& key, const std::string& value) {
    model.change(table).records.emplace(key, value);
  };
  const auto counting = [](std::size_t size, std::size_t period) {
    std::string text;
    for (std::size_t i = 0; text.size() < size; ++i) text += std::to_string(i % period) + ',';
    return text.substr(0, size);
  };
  for (std::size_t i = 0; i < 700; ++i) {
    add("fruit", "fruit-" + std::to_string(i), counting(1600, 97) + std::to_string(i));
    if (i < 60) add("vectors", "a common prefix " + std::to_string(i), counting(i, 7));
  }
  add("fruit", "in frames", counting(300'000, 11));
  add("fruit", "short", "as it is");
  for (const char* last : {"a", "b"}) add("long", counting(5000, 13) + last, counting(2000, 17));
  add("long", "short", "");
  add("", "in pieces", counting(40'000, 1009));
  add("", "whole", counting(5000, 1009));
  if (is_later) add("", "later", "a change");
  return model;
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

TEST_F(GoldenTest, ReadsAndChangesAStoreWithEveryFeature) {
  if (!zstd::can_compress()) GTEST_SKIP() << "built without zstd";
  write_file(path(), golden("format1-features.db"));
  EXPECT_NO_THROW(every_feature().check(db().begin_read()));
  put("later", "a change");
  db().compact();
  EXPECT_NO_THROW(every_feature(true).check(db().begin_read()));
}

TEST_F(GoldenTest, DecryptsAStoreAndItsIncrement) {
  if (!zstd::can_compress() || !test_secret()) GTEST_SKIP() << "built without zstd or libsodium";
  write_file(path(), golden("format1-encrypted.db"));
  use_secret(Secret::passphrase("golden"));
  EXPECT_NO_THROW(every_feature().check(db().begin_read()));
  std::istringstream increment(golden("format1-encrypted.increment"));
  apply_increment(db(), increment);
  EXPECT_NO_THROW(every_feature(true).check(db().begin_read()));
}

}  // namespace
}  // namespace coppice::test
