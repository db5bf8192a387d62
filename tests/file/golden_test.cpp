// Stores that earlier releases wrote. They are never regenerated: each format adds its own.

#include <sstream>

#include "support/damage/image.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

class GoldenTest : public StoreTest {
 protected:
  [[nodiscard]] static std::string golden(const std::string& name) {
    return read_file(COPPICE_SOURCE_DIR "/tests/golden/" + name);
  }
};

TEST_F(GoldenTest, ReadsAndChangesEachStoreOfFormatOne) {
  const StoreModel model = write_sample_store(dir() / "today.db");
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
  EXPECT_NO_THROW(write_sample_store(dir() / "today.db").newest.check(db().begin_read()));
}

}  // namespace
}  // namespace coppice::test
