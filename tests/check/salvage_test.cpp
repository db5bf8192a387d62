#include "support/damage/image.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

using testing::Contains;
using testing::HasSubstr;
using testing::IsEmpty;

class SalvageTest : public StoreTest {
 protected:
  /// A tree of three levels, in a file that still has older and deleted records in its free pages.
  SalvageTest() {
    db().write([](WriteTxn& txn) {
      for (std::uint64_t i = 0; i < 12'000; ++i) {
        txn.table("fruit").put(key_of(i), "an older value" + value_of(i));
      }
    });
    db().write([](WriteTxn& txn) {
      txn.table("fruit").erase(txn.table("fruit").range(key_of(5000), key_of(6000)));
      for (std::uint64_t i = 0; i < 12'000; i += i == 4999 ? 1001 : 1) {
        txn.table("fruit").put(key_of(i), value_of(i));
      }
      txn.table("tags", {.duplicates = Duplicates::sorted}).put("key", "value");
      txn.table().put("large", value_of(1, 20'000));
    });
    const ReadTxn txn = db().begin_read();
    model_ = Model::read_from(txn);
    levels_ = pages_of(txn, txn.table("fruit").stats().root_page);
    blob_ = inspect_page(txn, txn.table().stats().root_page).entries.at(0).page;
    for (std::uint64_t page = 0; page < file_size() / 4096; ++page) {
      if (inspect_page(txn, page).table_id == 1) catalogs_[inspect_page(txn, page).birth] = page;
    }
  }
  void TearDown() override { discard(); }

  void destroy(const std::vector<std::uint64_t>& pages) {
    close();
    std::string image = read_file(path());
    for (const std::uint64_t page : pages) image.replace(page * 4096, 4096, 4096, '\0');
    write_file(path(), image);
  }

  /// Salvages into `rescued_`, and checks that the damaged store is left alone.
  SalvageReport rescue() {
    close();
    std::filesystem::remove(path() + "-lock");
    const std::string before = read_file(path());
    SalvageReport report = salvage(path(), dir() / "out.db");
    EXPECT_TRUE(read_file(path()) == before && !std::filesystem::exists(path() + "-lock"));
    rescued_ = Database::open(dir() / "out.db");
    require_sound(*rescued_);
    return report;
  }

  void expect_rescued(const Model& model) const {
    ASSERT_TRUE(rescued_);
    EXPECT_NO_THROW(
        model.check(rescued_->begin_read()));  // NOLINT(bugprone-unchecked-optional-access)
  }

  Model model_;
  std::vector<std::vector<std::uint64_t>> levels_;
  std::map<std::uint64_t, std::uint64_t> catalogs_;  ///< By birth.
  std::uint64_t blob_ = 0;
  std::optional<Database> rescued_;
};

TEST_F(SalvageTest, CopiesASoundStoreWithNothingToSay) {
  const SalvageReport report = rescue();
  EXPECT_TRUE(report.lost.empty() && report.warnings.empty());
  EXPECT_EQ(std::pair(report.tables, report.records), std::pair(3UL, 11'002UL));
  expect_rescued(model_);
  EXPECT_TRUE(
      fails_with(Errc::already_exists, "out.db", [&] { salvage(path(), dir() / "out.db"); }));
}

TEST_F(SalvageTest, LosesOnlyADeadLeafAndADamagedValueAndSaysWhich) {
  destroy({levels_[0][7], blob_ + 2});
  const SalvageReport report = rescue();
  ASSERT_EQ(report.lost.size(), 2);
  EXPECT_EQ(report.lost[0].from_key, "large");
  const Fault& leaf = report.lost[1];
  EXPECT_EQ(std::pair(leaf.page, leaf.table),
            std::pair(std::optional(levels_[0][7]), std::optional<std::string>("fruit")));
  ModelTable::Records& fruit = model_.change("fruit").records;
  fruit.erase(fruit.lower_bound(leaf.from_key.value_or("")),
              fruit.lower_bound(leaf.to_key.value_or("")));
  EXPECT_GT(fruit.size(), 11'000 - 40);
  model_.change("").records.clear();
  expect_rescued(model_);
}

TEST_F(SalvageTest, AdoptsExactlyTheLiveLeavesUnderADeadBranchOrRoot) {
  for (const std::uint64_t dead : {levels_[1][1], levels_[2][0]}) {
    rescued_.reset();
    std::filesystem::remove(dir() / "out.db");
    destroy({dead});
    const SalvageReport report = rescue();
    EXPECT_THAT(report.lost, IsEmpty());
    EXPECT_THAT(report.warnings, Contains(HasSubstr("the free list and the count confirm them")));
    expect_rescued(model_);
  }
}

TEST_F(SalvageTest, WorksWithAnyOrAllOfTheMetasDestroyed) {
  for (std::uint64_t slot = 0; slot < 3; ++slot) {
    rescued_.reset();
    std::filesystem::remove(dir() / "out.db");
    destroy({slot});
    EXPECT_THAT(rescue().warnings,
                Contains(HasSubstr(slot < 2 ? "is not intact" : "no meta page is intact")));
    expect_rescued(model_);
  }
}

TEST_F(SalvageTest, AnnouncesLeavesThatNoFreeListConfirms) {
  destroy({0, 1, 2, levels_[1][1]});
  const SalvageReport report = rescue();
  EXPECT_THAT(report.warnings, Contains(HasSubstr("may be older or deleted")));
  EXPECT_THAT(report.lost.at(0).message, HasSubstr("an unknown number"));
}

TEST_F(SalvageTest, DoesNotTakeASubtreeForTheRoot) {
  discard();
  fill(12'000);
  const std::uint64_t root =
      db().read([](const ReadTxn& txn) { return txn.table().stats().root_page; });
  destroy({0, 1, 2, root});
  const SalvageReport report = rescue();
  EXPECT_EQ(report.records, 12'000);
  EXPECT_THAT(report.lost.at(0).message, HasSubstr("may not be the root"));
}

TEST_F(SalvageTest, SaysThatItGuessedTheOptionsOfTheUnnamedTable) {
  discard();
  db().write([](WriteTxn& txn) { txn.table({}, {.key_order = order::integer}).put("1234", ""); });
  const std::uint64_t catalog = (file_size() / 4096) - 1;
  destroy({catalog});
  EXPECT_THAT(rescue().warnings, Contains(HasSubstr("unnamed table is lost")));
}

TEST_F(SalvageTest, FindsTheTablesOfADestroyedCatalog) {
  destroy({catalogs_.rbegin()->second});
  EXPECT_THAT(rescue().warnings, Contains(HasSubstr("\"table-4\" is lost")));
  model_.rename("tags", "table-4");  // An older catalog has the other's name.
  expect_rescued(model_);
}

TEST_F(SalvageTest, TakesWhatIsLeftOfACutFile) {
  close();
  std::filesystem::resize_file(path(), (levels_[0].at(levels_[0].size() / 2) * 4096) + 100);
  const SalvageReport report = rescue();
  EXPECT_FALSE(report.lost.empty());
  EXPECT_GT(report.records, 4000);
}

TEST_F(SalvageTest, RefusesAFileWithNoPageOfOurs) {
  close();
  write_file(path(), Choices(1).bytes(100'000));
  EXPECT_TRUE(fails_with(Errc::not_a_store, "", [&] { salvage(path(), dir() / "out.db"); }));
  EXPECT_FALSE(std::filesystem::exists(dir() / "out.db"));
}

}  // namespace
}  // namespace coppice::test
