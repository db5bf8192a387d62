// No byte of a key, a value or a name reaches any file of an encrypted store's, at any moment.

#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <sstream>

#include "page/compressor.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"
#include "support/link.hpp"

namespace coppice::test {
namespace {

constexpr std::string_view kMarker = "PLANTED-marker";

/// Looks for the marker in all that is written, and in each file with no name that is mapped.
class Eavesdropper : public Interposer {
 public:
  /// Whether the marker has turned up since the last call.
  bool has_found() {
    for (const int fd : std::exchange(mapped_, {})) {
      std::string bytes(static_cast<std::size_t>(::lseek(fd, 0, SEEK_END)), '\0');
      EXPECT_GE(::pread(fd, bytes.data(), bytes.size(), 0), 0);
      ::close(fd);
      look_at(bytes);
    }
    return has_found_.exchange(false);
  }
  void look_at(std::string_view bytes) {
    if (bytes.find(kMarker) != std::string_view::npos) has_found_ = true;
  }

  ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset) override {
    look_at({data, size});
    return Interposer::pwrite(fd, data, size, offset);
  }
  ssize_t write(int fd, const char* data, std::size_t size) override {
    look_at({data, size});
    return Interposer::write(fd, data, size);
  }
  int copy_to_mapping(int fd, const Target& mapping, const char* data, std::size_t size,
                      off_t offset) override {
    look_at({data, size});
    return Interposer::copy_to_mapping(fd, mapping, data, size, offset);
  }
  int before_mmap(int fd) override {
    if (struct stat status{}; ::fstat(fd, &status) == 0 && status.st_nlink == 0) {
      mapped_.push_back(::dup(fd));
    }
    return Interposer::before_mmap(fd);
  }

 private:
  std::atomic<bool> has_found_ = false;
  std::vector<int> mapped_;
};

/// The parameter says whether the store is encrypted. A plain one shows that each step is seen.
class LeakTest : public StoreTest, public testing::WithParamInterface<bool> {
 protected:
  void SetUp() override {
    if (GetParam()) use_secret(test_secret());
    if (GetParam() && !secret()) GTEST_SKIP() << "built without libsodium";
    reopen({.durability = Durability::relaxed, .dirty_budget = 64 * kKiB, .mapped_writes = true});
  }

  void expect_no_leak(const char* step, const std::function<void(Eavesdropper&)>& action) const {
    Eavesdropper ears;
    action(ears);
    ears.look_at(read_file(path() + "-lock"));
    EXPECT_EQ(ears.has_found(), !GetParam()) << step;
  }
  void expect_no_leak_from(const char* step, const std::function<void(WriteTxn&)>& change) {
    expect_no_leak(step, [&](Eavesdropper& /*ears*/) { db().write(change); });
  }

  [[nodiscard]] static std::string marked(std::uint64_t number, std::size_t size = 0) {
    std::string text;
    do {
      (text += kMarker) += std::to_string(number);
    } while (text.size() < size);
    return text;
  }
};
INSTANTIATE_TEST_SUITE_P(Encrypted, LeakTest, testing::Bool());

TEST_P(LeakTest, NoChangeWritesTheMarker) {
  expect_no_leak_from("a table's name", [](WriteTxn& txn) { txn.table(kMarker); });
  expect_no_leak_from("a type", [](WriteTxn& txn) { txn.table("typed").set_types(kMarker, ""); });
  expect_no_leak_from("a long key",
                      [](WriteTxn& txn) { txn.table("long").put(marked(0, 9000), ""); });
  expect_no_leak_from("a large value",
                      [](WriteTxn& txn) { txn.table().put("large", marked(0, 9000)); });
  expect_no_leak_from("a reserved value", [](WriteTxn& txn) {
    kMarker.copy(txn.table().reserve("room", 99'000).data(), kMarker.size());
  });
  expect_no_leak("a snapshot's name",
                 [&](Eavesdropper& /*ears*/) { db().create_snapshot(kMarker); });
  expect_no_leak("a spill that is aborted", [&](Eavesdropper& /*ears*/) {
    WriteTxn txn = db().begin_write();
    for (std::uint64_t i = 0; i < 20'000; ++i) txn.table().put(marked(i), "");
  });
  expect_no_leak("small commits", [&](Eavesdropper& /*ears*/) {
    for (std::uint64_t i = 0; i < 300; ++i) put(marked(i), "");
  });
  expect_no_leak("a stream that fails", [&](Eavesdropper& /*ears*/) {
    WriteTxn txn = db().begin_write();
    std::size_t done = 0;
    const auto source = [&](std::span<char> room) {
      done += room.size();
      if (done > 6 * kMiB) throw std::runtime_error("it has failed");
      return marked(0, room.size()).copy(room.data(), room.size());
    };
    EXPECT_THROW(txn.table().put_stream("stream", source), std::runtime_error);
  });
  expect_no_leak("copies of a writer's views", [&](Eavesdropper& /*ears*/) {
    WriteTxn txn = db().begin_write();
    for (std::uint64_t i = 0; i < 8000; ++i) {
      txn.table("views").put("key", marked(i, 1000));
      std::ignore = txn.table("views").get("key");
    }
  });
  if (zstd::can_compress()) {
    expect_no_leak_from("compressed values and their dictionary", [](WriteTxn& txn) {
      MutableTable table = txn.table("packed", {.compress_values = true});
      for (std::uint64_t i = 0; i < 12'000; ++i) table.put(key_of(i), marked(i) + value_of(i));
    });
  }
  expect_no_leak("a compaction", [&](Eavesdropper& /*ears*/) {
    db().drop_snapshot(kMarker);
    db().write([](WriteTxn& txn) { txn.table().clear(); });
    put(marked(0), "");
    db().compact();
  });
}

TEST_P(LeakTest, NoCopyWritesTheMarker) {
  const ReceiveOptions receiving{.store = {.secret = secret()}};
  put("first", marked(0));
  db().create_snapshot("first");
  expect_no_leak("a backup",
                 [&](Eavesdropper& /*ears*/) { backup(db(), dir() / "copy.db", "first"); });
  expect_no_leak("a new replica", [&](Eavesdropper& ears) {
    ears.look_at(run_link(db(), dir() / "replica.db", {.once = true}, receiving).sent);
  });
  put("large", marked(1, 6 * kMiB));
  db().create_snapshot("second");
  std::stringstream stream;
  expect_no_leak("an increment", [&](Eavesdropper& ears) {
    write_increment(db(), "first", "second", stream);
    ears.look_at(stream.str());
  });
  expect_no_leak("a restore", [&](Eavesdropper& /*ears*/) {
    Database copy = Database::open(dir() / "copy.db", {.secret = secret()});
    apply_increment(copy, stream);
  });
  expect_no_leak("a backup to a stream", [&](Eavesdropper& ears) {
    std::ostringstream output;
    backup(db(), output);
    ears.look_at(output.str());
  });
  expect_no_leak("a replica's large commit", [&](Eavesdropper& ears) {
    const LinkResult result = run_link(db(), dir() / "replica.db", {.once = true}, receiving);
    EXPECT_EQ(result.copy_error, "");
    ears.look_at(result.sent);
  });
  expect_no_leak("a salvage", [&](Eavesdropper& /*ears*/) {
    salvage(path(), dir() / "rescued.db", {}, {}, secret());
  });
}

}  // namespace
}  // namespace coppice::test
