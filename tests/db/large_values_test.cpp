// Values that are read in ranges and written from streams.

#include <sstream>

#include "support/damage/image.hpp"
#include "support/fixture.hpp"
#include "support/link.hpp"
#include "tree/room.hpp"

namespace coppice::test {
namespace {

/// Hands out `bytes`, and then calls `at_end`.
ValueSource source_of(std::string_view bytes, const std::function<void()>& at_end = {}) {
  return [=](std::span<char> room) mutable {
    if (bytes.empty() && at_end) at_end();
    const std::size_t size = bytes.copy(room.data(), std::min<std::size_t>(room.size(), 50'001));
    bytes.remove_prefix(size);
    return size;
  };
}

std::string range_of(ValueReader& reader, std::uint64_t offset, std::size_t size) {
  std::string bytes(size, '\0');
  bytes.resize(reader.read(offset, bytes));
  return bytes;
}

class LargeValuesTest : public StoreTest {
 protected:
  [[nodiscard]] std::uint64_t first_page_of_value() {
    const ReadTxn txn = db().begin_read();
    return inspect_page(txn, txn.table().stats().root_page).entries.at(0).page;
  }

  const std::string value_ = Choices(1).bytes(kMiB + 5);
};

TEST_F(LargeValuesTest, ARangeAndTheSizeNeedNoOtherPiece) {
  put("v", value_);
  const std::uint64_t page = first_page_of_value();
  close();
  flip_bit(page + 100);
  {
    const ReadTxn txn = db().begin_read();
    ValueReader reader = present(txn.table().open_value("v"));
    EXPECT_EQ(txn.table().value_size("v"), value_.size());
    EXPECT_EQ(range_of(reader, 10, 300'000), value_.substr(10, 300'000));
    EXPECT_EQ(range_of(reader, kMiB, 100), value_.substr(kMiB));
    EXPECT_EQ(range_of(reader, 2 * kMiB, 100), "");
    EXPECT_TRUE(fails_with(Errc::corrupt, "key \"v\"", [&] { range_of(reader, 411'000, 1); }));
    EXPECT_TRUE(fails_with(Errc::corrupt, "fails its checksum",
                           [&] { static_cast<void>(txn.table().get("v")); }));
  }
  EXPECT_FALSE(db().verify().ok());
  const SalvageReport report = salvage(path(), dir() / "saved.db");
  EXPECT_EQ(report.lost.size(), 1);
  require_sound(Database::open(dir() / "saved.db"));
  discard();
}

TEST_F(LargeValuesTest, APieceOfAnUndoneValueInTheSamePlaceIsNeverRead) {
  put("a", "");
  std::string undone;
  {
    WriteTxn txn = db().begin_write();
    txn.table().put("0", std::string(value_.size(), 'u'));
    undone = read_file(path());
  }
  put("0", value_);
  const std::uint64_t start = first_page_of_value() * 4096;
  close();
  ASSERT_EQ(undone.at(start + 64), 'u');
  write_file(path(), read_file(path()).replace(start, kMiB + 4096, undone, start, kMiB + 4096));
  EXPECT_TRUE(
      fails_with(Errc::corrupt, "fails its checksum", [&] { static_cast<void>(get("0")); }));
  discard();
}

TEST_F(LargeValuesTest, StartALineIntoTheirPage) {
  put("v", value_);
  const ReadTxn txn = db().begin_read();
  EXPECT_EQ(padding_at(txn.table().get("v").value_or("").data(), 4096), 4096 - 64);
}

TEST_F(LargeValuesTest, ComeFromStreamsOfAnyLength) {
  const std::string all = Choices(2).bytes(5 * kMiB);
  for (const std::size_t size :
       {0UL, 1UL, (128 * kKiB) - 1, 128 * kKiB, (128 * kKiB) + 1, 256 * kKiB, all.size()}) {
    const std::string_view value = std::string_view(all).substr(0, size);
    db().write([&](WriteTxn& txn) {
      txn.table().put_stream("known", source_of(all), size);
      txn.table().put_stream("unknown", source_of(value));
    });
    EXPECT_TRUE(get("known") == value && get("unknown") == value) << size;
  }
}

TEST_F(LargeValuesTest, AStreamThatFailsChangesNothing) {
  put("v", "old");
  const std::uint64_t size = file_size();
  WriteTxn txn = db().begin_write();
  const std::string three = value_ + value_ + value_;
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "ended after 3145743",
                         [&] { txn.table().put_stream("v", source_of(three), 4 * kMiB); }));
  for (const std::optional<std::uint64_t> length :
       {std::optional(4 * kMiB), std::optional<std::size_t>()}) {
    EXPECT_THROW(txn.table().put_stream(
                     "v", source_of(three, [] { throw std::logic_error("cut"); }), length),
                 std::logic_error);
  }
  txn.table().put("w", "");
  txn.commit();
  EXPECT_EQ(get("v"), "old");
  EXPECT_LT(file_size(), size + (64 * kKiB));
}

TEST_F(LargeValuesTest, ASourceThatChangesOrEndsItsTransactionDoesNoHarm) {
  const std::array<std::function<void(WriteTxn&)>, 4> misdeeds = {
      [](WriteTxn& txn) { txn.table().put("other", std::string(100'000, 'o')); },
      [](WriteTxn& txn) { txn.commit(); }, [](WriteTxn& txn) { txn.abort(); },
      [&](WriteTxn& txn) { txn.table().put_stream("other", source_of(value_), kMiB); }};
  for (const auto& misdeed : misdeeds) {
    WriteTxn txn = db().begin_write();
    EXPECT_THROW(txn.table().put_stream("v", source_of(value_, [&] { misdeed(txn); }), 2 * kMiB),
                 Error);
    EXPECT_THROW(txn.commit(), Error);
  }
  EXPECT_EQ(db().begin_read().commit_id(), 0);
}

TEST_F(LargeValuesTest, AStreamPastTheSizeLimitIsRefusedSoon) {
  WriteTxn txn = reopen({.size_limit = 8 * kMiB}).begin_write();
  std::uint64_t given = 0;
  const auto endless = [&](std::span<char> room) {
    given += room.size();
    return room.size();
  };
  EXPECT_TRUE(fails_with(Errc::store_full, "size limit",
                         [&] { txn.table().put_stream("v", endless, 9 * kMiB); }));
  EXPECT_EQ(given, 0);
  EXPECT_TRUE(
      fails_with(Errc::store_full, "size limit", [&] { txn.table().put_stream("v", endless); }));
  EXPECT_LT(given, 9 * kMiB);
}

TEST_F(LargeValuesTest, AWritersReaderOutlastsOtherChangesButNotItsValue) {
  WriteTxn txn = db().begin_write();
  txn.table().put("v", value_);
  ValueReader reader = present(txn.table().open_value("v"));
  std::uint64_t done = 0;
  txn.table().put_stream(
      "copy",
      [&](std::span<char> room) {
        return reader.read(std::exchange(done, done + room.size()), room);
      },
      reader.size());
  EXPECT_TRUE(txn.table().get("copy") == value_);
  txn.table().put("v", std::string(value_.size(), 'x'));
  EXPECT_TRUE(fails_with(Errc::stale_handle, "has changed", [&] { range_of(reader, 0, 10); }));
  txn.commit();
  EXPECT_TRUE(fails_with(Errc::stale_handle, "has ended", [&] { range_of(reader, 0, 10); }));
}

TEST_F(LargeValuesTest, ManyInOneCommitLeaveNoFreeEnd) {
  db().write([&](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 40; ++i) {
      txn.table().put(scattered_key_of(i), value_.substr(i, 150'000));
    }
  });
  EXPECT_EQ(file_size(), db().stats().used_bytes);
  for (std::uint64_t i = 0; i < 40; ++i) {
    ASSERT_TRUE(get(scattered_key_of(i)) == value_.substr(i, 150'000));
  }
}

TEST_F(LargeValuesTest, GoThroughEveryKindOfCopy) {
  const std::string three = value_ + value_ + value_;
  put("first", three);
  db().create_snapshot("s0");
  backup(db(), dir() / "restored.db", "s0");
  ASSERT_EQ(run_link(db(), dir() / "replica.db").copy_error, "");
  put("first", three.substr(1) + '!');
  put("second", three);
  db().create_snapshot("s1");
  std::stringstream increment;
  write_increment(db(), "s0", "s1", increment);
  {
    Database restored = Database::open(dir() / "restored.db");
    apply_increment(restored, increment);
  }
  ASSERT_EQ(run_link(db(), dir() / "replica.db").copy_error, "");
  salvage(path(), dir() / "saved.db");
  for (const char* name : {"restored.db", "replica.db", "saved.db"}) {
    EXPECT_TRUE(contents_of(Database::open(dir() / name).begin_read()) ==
                contents_of(db().begin_read()))
        << name;
  }
}

}  // namespace
}  // namespace coppice::test
