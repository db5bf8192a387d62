// A store records each feature when it first uses it, and no sooner.

#include "page/compressor.hpp"
#include "support/damage/image.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

class FeaturesTest : public StoreTest {
 protected:
  std::string features_after(const std::function<void(WriteTxn&)>& change) {
    db().write(change);
    return std::string(newest_meta(read_file(path())).features.text());
  }
};

TEST_F(FeaturesTest, AStoreThatUsesNoneRecordsNone) {
  EXPECT_EQ(features_after([](WriteTxn& txn) {
              txn.table().put(std::string(1024, 'k'), std::string(32 * kKiB, 'v'));
              txn.table("pairs", {.duplicates = Duplicates::sorted})
                  .put(std::string(1000, 'k'), std::string(24, 'v'));
            }),
            "");
  WriteTxn undone = db().begin_write();
  undone.table("aligned", {.value_alignment = 8}).put("large", std::string(kMiB, 'v'));
  undone.abort();
  EXPECT_EQ(features_after([](WriteTxn& txn) { txn.table().put("a", "b"); }), "");
}

TEST_F(FeaturesTest, EachIsAddedByItsFirstUse) {
  EXPECT_EQ(features_after([](WriteTxn& txn) { txn.table().put(std::string(1025, 'k'), ""); }),
            "long");
  EXPECT_EQ(features_after([](WriteTxn& txn) { txn.table().put("v", std::string(40'000, 'v')); }),
            "pieces,long");
  EXPECT_EQ(features_after([](WriteTxn& txn) { txn.table("a", {.value_alignment = 2}); }),
            "pieces,long,align");
  EXPECT_EQ(features_after([](WriteTxn& txn) { txn.table().claim_types("string", ""); }),
            "pieces,long,align,types");
  if (!zstd::can_compress()) return;
  EXPECT_EQ(features_after([](WriteTxn& txn) { txn.table("z", {.compress_values = true}); }),
            "pieces,zstd,long,align,types");
}

}  // namespace
}  // namespace coppice::test
