// Faults that no checksum shows, made by forging one.

#include "db/internals.hpp"
#include "page/dirty_node.hpp"
#include "page/page_codec.hpp"
#include "space/free_list_change.hpp"
#include "support/damage/image.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

using testing::HasSubstr;

class VerifyTest : public StoreTest {
 protected:
  VerifyTest() {
    fill(200);
    levels_ =
        db().read([](const ReadTxn& txn) { return pages_of(txn, txn.table().stats().root_page); });
    close();
    image_ = read_file(path());
  }
  void TearDown() override { discard(); }

  DirtyNode leaf(std::size_t index) { return DirtyNode(&image_[levels_[0][index] * 4096]); }
  DirtyNode root() { return DirtyNode(&image_[levels_[1][0] * 4096]); }
  static char& last_key_byte(DirtyNode node, std::size_t slot) {
    return *DirtyNode::writable(&node.cell(slot).stored_key.back());
  }

  void change_meta(const std::function<void(Meta&)>& change) {
    Meta meta = meta_in(image_, 0);
    change(meta);
    put_meta(image_, 0, meta);
  }

  void append_to_log(const FreeListChange& change) {
    change_meta([&](Meta& meta) {
      std::string log(meta.tail());
      append_change(log, change);
      put_bytes(meta.free_list_tail.data(), log);
      meta.free_list.tail_bytes = log.size();
    });
  }

  std::string faults() {
    forge_checksums(image_);
    write_file(path(), image_);
    std::string all;
    for (const Fault& fault : reopen({.read_only = true}).verify().faults) {
      all += fault.message + '\n';
    }
    return all;
  }

  std::vector<std::vector<std::uint64_t>> levels_;
  std::string image_;
};

TEST_F(VerifyTest, PassesAStoreThatIsForgedButNotChanged) { EXPECT_EQ(faults(), ""); }

TEST_F(VerifyTest, FindsKeysOutOfOrderAndHeadsThatDoNotMatch) {
  last_key_byte(leaf(1), 3) = '0';
  EXPECT_THAT(faults(),
              testing::AllOf(HasSubstr("out of order"), HasSubstr("heads that do not match")));
}

TEST_F(VerifyTest, FindsKeysOutsideTheirSeparators) {
  const PageRef first = root().child(1);
  root().set_child(1, root().child(2));
  root().set_child(2, first);
  EXPECT_THAT(faults(), testing::AllOf(HasSubstr("lies before its separator"),
                                       HasSubstr("separator that is out of order")));
}

TEST_F(VerifyTest, FindsAWrongCount) {
  for (const std::size_t slot : {0U, 1U}) {
    PageRef child = root().child(slot);
    child.set_count(child.count() + (2 * slot) - 1);
    root().set_child(slot, child);
  }
  EXPECT_THAT(faults(), HasSubstr("records that its parent counts"));
}

TEST_F(VerifyTest, FindsLeavesAtTheWrongDepth) {
  *DirtyNode::writable(root().data() + offsetof(NodeHeader, level)) = 2;
  EXPECT_THAT(faults(), HasSubstr(kWrongKind));
}

TEST_F(VerifyTest, FindsAPageThatIsInUseTwice) {
  root().set_child(2, root().child(1));
  EXPECT_THAT(faults(), testing::AllOf(HasSubstr("in use twice"),
                                       HasSubstr("neither in use, held nor free")));
}

TEST_F(VerifyTest, FindsAPageThatIsInUseAndFree) {
  append_to_log({.kind = FreeListOp::retire, .extent = {{levels_[0][0]}, 1}});
  EXPECT_THAT(faults(), HasSubstr("on the free list too"));
}

TEST_F(VerifyTest, FindsAFreeListThatContradictsItself) {
  append_to_log({.kind = FreeListOp::take, .extent = {{levels_[0][0]}, 1}});
  EXPECT_THAT(faults(), HasSubstr("contradicts itself"));
}

TEST_F(VerifyTest, FindsACommitHeldForNoSnapshot) {
  append_to_log({.kind = FreeListOp::retain, .until = kCommitIdLimit});
  EXPECT_THAT(faults(), HasSubstr("snapshot that is gone"));
}

TEST_F(VerifyTest, GoesOnAfterAFaultAndGivesEachItsPlace) {
  for (const std::uint64_t page : {std::uint64_t{1}, levels_[0][0], levels_[0][2]}) flip_bit(page);
  const VerifyReport report = reopen({.read_only = true}).verify();
  ASSERT_EQ(report.fault_count, 3);
  EXPECT_THAT(report.faults[0].message, HasSubstr("page 1 (meta slot 1)"));
  EXPECT_EQ(report.faults[1].from_key, std::nullopt);
  const Fault& last = report.faults[2];
  EXPECT_EQ(std::tuple(last.page, last.table, last.from_key, last.to_key),
            std::tuple(levels_[0][2], "", key_of(64), key_of(96)));
}

TEST_F(VerifyTest, ChecksALargeValueOnceHoweverManySnapshotsShareIt) {
  put("long", std::string(5000, 'x'));
  const std::uint64_t page = read_file(path()).find("xxxxxxxx") / 4096;
  for (const char* name : {"a", "b", "c"}) {
    db().create_snapshot(name);
    put("longer", name);
  }
  close();
  flip_bit(page);
  EXPECT_EQ(db().verify().fault_count, 1);
}

TEST_F(VerifyTest, ChecksPagesThatOnlyASnapshotReaches) {
  db().create_snapshot("old");
  put(key_of(0), "new");
  close();
  flip_bit(levels_[0][0]);
  EXPECT_THAT(db().verify().faults.at(0).message, HasSubstr("in snapshot \"old\""));
}

TEST_F(VerifyTest, FindsASnapshotThatTakesASharedPageForAnotherKind) {
  fill(1, "fruit");
  db().create_snapshot("old");
  db().write([](WriteTxn& txn) { txn.table("other").put("a change", "to the catalog"); });
  const std::uint64_t catalog = detail::Internals::newest_meta(db())->roots.catalog.page().value;
  close();
  image_ = read_file(path());
  constexpr std::size_t kCompressesKeys = 37;
  for (std::size_t at = 0; (at = image_.find("fruit", at)) != std::string::npos;) {
    at += 5;
    if (at / 4096 != catalog) image_[at + kCompressesKeys] = 1;
  }
  EXPECT_THAT(faults(), HasSubstr(R"(its parent expects, in snapshot "old")"));
}

}  // namespace
}  // namespace coppice::test
