// Each system call and each allocation fails in turn.

#include <linux/magic.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <set>

#include "coppice/replacement.hpp"
#include "os/file_system.hpp"
#include "os/paths.hpp"
#include "support/child.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"
#include "support/no_memory.hpp"

namespace coppice::test {
namespace {

/// Fails one call: the one after `delay` others, of the given kind or of any.
class OneFailure : public Interposer {
 public:
  OneFailure(int error, std::uint64_t delay, std::optional<Call> kind = {})
      : error_(error), delay_(delay), kind_(kind) {}

  [[nodiscard]] bool has_struck() const { return has_struck_; }
  /// The kind of call that has failed.
  [[nodiscard]] std::optional<Call> kind() const { return kind_; }

 private:
  int failure_of(Call call) override {
    if (has_struck_ || call != kind_.value_or(call) || delay_-- != 0) return 0;
    has_struck_ = true;
    kind_ = call;
    return error_;
  }

  int error_;
  std::uint64_t delay_;
  std::optional<Call> kind_;
  bool has_struck_ = false;
};

/// A store's life as numbered steps. It allocates nothing of its own while it runs.
class Life {
 public:
  explicit Life(const TempDir& dir) : path_(dir / "life.db"), copy_(dir / "copy.db") {}

  /// Runs until something throws. Returns that, if it is an `Error`.
  std::optional<Error> run() {
    try {
      db_ = Database::open(path_, options_);
      write(*db_);
      db_->create_snapshot("s");
      db_->batch([this](WriteTxn& txn) { change(txn); });
      ++acknowledged_;
      read(*db_);
      db_.reset();
      db_ = Database::open(path_, options_);
      write(*db_);
      backup(*db_, copy_);
      db_->drop_snapshot("s");
      db_->compact();
      return std::nullopt;
    } catch (const Error& error) {
      return error;
    }
  }

  /// The store must be whole, have every acknowledged commit, and take another: through the same
  /// handle, unless that says to reopen.
  void check_aftermath() {
    if (!db_ || fails_with(Errc::needs_reopen, "open the store again",
                           [&] { std::ignore = db_->begin_write(); })) {
      db_ = Database::open(path_, options_);
    }
    const std::uint64_t before = acknowledged_;
    write(*db_);
    require_sound(*db_);
    const ReadTxn txn = db_->begin_read();
    const std::uint64_t rounds = txn.table("rounds").size();
    require(rounds == before + 1 || rounds == before + 2, "an acknowledged commit is lost");
    require(txn.table().size() == rounds * kPerRound, "a commit is not whole");
    if (std::filesystem::exists(copy_)) require_sound(Database::open(copy_));
  }

 private:
  static constexpr std::uint64_t kPerRound = 12;

  void change(WriteTxn& txn) const {
    const std::uint64_t round = txn.table("rounds").size();
    txn.table("rounds").put(std::to_string(round), large_);
    for (std::uint64_t i = 0; i < kPerRound; ++i) {
      txn.table().put(std::to_string((i * 10) + round),
                      std::string_view(large_).substr(0, i * 250));
    }
    const Savepoint undone = txn.savepoint();
    txn.table().erase(txn.table().range("2", "7"));
    txn.table("packed", {.compress_prefixes = true}).put("a key", "");
  }

  void write(Database& db) {
    db.write([this](WriteTxn& txn) { change(txn); });
    ++acknowledged_;
  }

  void read(const Database& db) const {
    const ReadTxn txn = db.begin_read();
    for (const Record record : txn.table("rounds")) {
      require(record.value == large_, "a value is wrong");
    }
    diff(db.begin_read("s"), txn, [](const Change& /*change*/) {});
    require(db.verify().ok() && db.stats().commit == txn.commit_id(), "the store is not sound");
  }

  std::filesystem::path path_;
  std::filesystem::path copy_;
  Options options_{.dirty_budget = 16 * kKiB};
  std::string large_ = value_of(1, 70 * kKiB);
  std::optional<Database> db_;
  std::uint64_t acknowledged_ = 0;
};

/// One, unless the tests are scaled down.
std::uint64_t stride() { return std::max<std::uint64_t>(1, 100 / scaled(100)); }

TEST(FaultTest, SurvivesTheFailureOfEachSystemCall) {
  for (const int error : {EIO, ENOSPC, EINTR}) {
    for (std::uint64_t delay = 0;; delay += stride()) {
      const TempDir dir(TempDir::Where::memory);
      Life life(dir);
      const OneFailure fault(error, delay);
      const std::optional<Error> failure = life.run();
      if (!fault.has_struck()) {
        ASSERT_GT(delay, 100);
        break;
      }
      ASSERT_TRUE(!failure || (error != EINTR && failure->code().value() == error))
          << "call " << delay << ": " << failure.value_or(Error({}, "")).what();
      ASSERT_NO_THROW(life.check_aftermath()) << "call " << delay << ", errno " << error;
    }
  }
}

/// Runs a step during which one call may fail. Returns false if the step threw an `Error`.
using Attempt = std::function<bool(const std::function<void()>&)>;
namespace fs = std::filesystem;

void put_apple(Database& db) {
  db.write([](WriteTxn& txn) { txn.table().put("apple", "red"); });
}

/// With `Lacking` a link, files get their names by a plain rename. Otherwise they get them by
/// links.
template <Call Lacking>
void create_through_a_link(const TempDir& dir, const Attempt& attempt) {
  struct Plain : Interposer {
    int failure_of(Call call) override {
      return call == Call::rename || call == Lacking ? EOPNOTSUPP : 0;
    }
  } plain;
  fs::create_symlink("real.db", dir / "link.db");
  const bool is_done = attempt([&] {
    Database db = Database::open(dir / "link.db");
    put_apple(db);
    backup(db, dir / "copy.db");
  });
  require(!fs::exists(dir / "link.db-lock"), "the link has a lock file of its own");
  if (!is_done && !fs::exists(dir / "copy.db")) return;
  require_sound(Database::open(dir / "copy.db", {.create = false}));
}

void commit_to_a_replaced_store(const TempDir& dir, const Attempt& attempt) {
  Database old = Database::open(dir / "a.db");
  std::ignore = Database::open(dir / "b.db");
  fs::rename(dir / "b.db", dir / "a.db");
  require(!attempt([&] { put_apple(old); }), "a commit is acknowledged that nobody will see");
}

void replace_a_store_in_use(const TempDir& dir, const Attempt& attempt) {
  const Database db = Database::open(dir / "a.db");
  require(!attempt([&] { const Replacement refused(dir / "a.db"); }), "its user is overlooked");
}

void open_a_store_cut_to_nothing(const TempDir& dir, const Attempt& attempt) {
  std::ignore = Database::open(dir / "a.db");
  fs::resize_file(dir / "a.db", 0);
  fs::permissions(dir / "a.db", fs::perms(0600));
  require(!attempt([&] { std::ignore = Database::open(dir / "a.db"); }), "it passes for new");
}

/// New files inherit an ACL that names a stranger, whom the store does not let in.
template <bool OfAnotherUser>
void copy_a_private_store(const TempDir& dir, const Attempt& attempt) {
  const Database db = Database::open(dir / "a.db");
  fs::permissions(dir / "a.db", fs::perms(0660));
  if (OfAnotherUser && is_privileged()) {
    require(::chown((dir / "a.db").c_str(), 61001, 61001) == 0, "no chown");
  }
  const struct {
    posix_acl_xattr_header header{POSIX_ACL_XATTR_VERSION};
    std::array<posix_acl_xattr_entry, 5> entries{{{ACL_USER_OBJ, 6, ~0U},
                                                  {ACL_USER, 6, 61002},
                                                  {ACL_GROUP_OBJ, 0, ~0U},
                                                  {ACL_MASK, 6, ~0U},
                                                  {ACL_OTHER, 0, ~0U}}};
  } inherited;
  ::setxattr(dir.path().c_str(), "system.posix_acl_default", &inherited, sizeof inherited, 0);
  const fs::path copy = dir / "copy.db";
  if (!attempt([&] { backup(db, copy); })) return;
  struct {
    posix_acl_xattr_header header;
    std::array<posix_acl_xattr_entry, 16> entries;
  } acl{};
  const bool names_stranger =
      ::getxattr(copy.c_str(), "system.posix_acl_access", &acl, sizeof acl) > 0 &&
      std::ranges::count(acl.entries, 61002U, &posix_acl_xattr_entry::e_id) != 0;
  require(
      !names_stranger || (fs::status(copy).permissions() & fs::perms::group_all) == fs::perms::none,
      "the stranger may read the copy");
}

/// The calls that only some file systems and some sandboxes lead to.
void use_scratch_files(const TempDir& dir, const Attempt& attempt) {
  struct Elsewhere : Interposer {
    int failure_of(Call call) override { return is_confined && call == Call::access ? EACCES : 0; }
    int fstatfs(int fd, struct statfs* status) override {
      const int result = Interposer::fstatfs(fd, status);
      status->f_type = is_confined ? BTRFS_SUPER_MAGIC : TMPFS_MAGIC;
      return result;
    }
    bool is_confined = false;
  } elsewhere;
  attempt([&] {
    const os::File file = os::scratch_file(dir / "a.db", 1);
    file.write_next("apple");
    file.check_writes();
    file.start_writeback();
    file.truncate(kMiB);
    require(file.try_allocate(5), "there is no fallocate");
    require(!os::overwrites_in_place(file), "a hole is overlooked");
    os::fill_holes_on_tmpfs(file);
    std::string bytes(5, '\0');
    require(file.read(0, bytes) == 5 && bytes == "apple", "a write is lost");
    std::ignore = file.read_next(bytes);
    elsewhere.is_confined = true;
    const os::File in_memory = os::scratch_file(dir / "a.db", 1);
    os::ask_for_writes_in_place(in_memory);
    os::ask_for_writes_in_place(file);
  });
}

TEST(FaultTest, TakesNoFailureOfAnyKindOfCallForAnAnswer) {
  constexpr std::uint64_t kMostCalls = 400;  // To name a store's users takes a call for each file.
  std::set<std::optional<Call>> failed;
  int number = 0;
  for (const auto scene :
       {create_through_a_link<Call::rename>, create_through_a_link<Call::link>,
        commit_to_a_replaced_store, replace_a_store_in_use, open_a_store_cut_to_nothing,
        copy_a_private_store<false>, copy_a_private_store<true>, use_scratch_files}) {
    ++number;
    bool has_struck = true;
    for (std::uint64_t delay = 0;
         has_struck && (scene != replace_a_store_in_use || delay < kMostCalls); ++delay) {
      const auto attempt = [&](const std::function<void()>& step) {
        const OneFailure fault(EIO, delay);
        bool is_done = true;
        try {
          step();
        } catch (const Error&) {
          is_done = false;
        }
        has_struck = fault.has_struck();
        failed.insert(fault.kind());
        return is_done;
      };
      EXPECT_NO_THROW(scene(TempDir(TempDir::Where::memory), attempt))
          << "scene " << number << ", call " << delay;
    }
  }
  if (!is_privileged()) failed.insert({Call::chown, Call::chmod});
  if (os::setting("TMPDIR")) failed.insert(Call::statvfs);
  for (int kind = 0; kind < static_cast<int>(Call::count); ++kind) {
    EXPECT_TRUE(failed.contains(static_cast<Call>(kind))) << "no call of kind " << kind;
  }
}

TEST(FaultTest, SurvivesTheFailureOfEachAllocation) {
  for (std::uint64_t delay = 0;; delay += stride()) {
    const TempDir dir(TempDir::Where::memory);
    Life life(dir);
    std::optional<Error> failure;
    {
      const NoMemory fault(delay);
      failure = life.run();
    }
    if (!NoMemory::has_struck()) {
      ASSERT_GT(delay, 100);
      break;
    }
    // Undoing a savepoint cannot throw, so the next call reports its failure.
    ASSERT_TRUE(!failure || failure->code() == std::errc::not_enough_memory ||
                failure->code() == Errc::failed_transaction)
        << "allocation " << delay << ": " << failure.value_or(Error({}, "")).what();
    ASSERT_NO_THROW(life.check_aftermath()) << "allocation " << delay;
  }
}

using FailedWriteTest = StoreTest;

TEST_F(FailedWriteTest, StopsAHandleAfterAFailedSyncButNotItsReaders) {
  put("apple", "red");
  {
    const OneFailure fault(EIO, 0, Call::sync);
    EXPECT_TRUE(fails_with(std::errc::io_error, "cannot sync", [&] { put("apple", "green"); }));
  }
  EXPECT_EQ(get("apple"), "red");
  EXPECT_TRUE(
      fails_with(Errc::needs_reopen, "open the store again", [&] { put("apple", "blue"); }));
  EXPECT_TRUE(fails_with(Errc::needs_reopen, "open the store again", [&] { db().sync(); }));
  EXPECT_TRUE(reopen().recovery());
}

TEST_F(FailedWriteTest, NoWriterOpensANewStoreUntilItsNameIsSynced) {
  for (int opener = 0; opener < 2; ++opener) {
    const OneFailure fault(EIO, 0, Call::sync_directory);
    EXPECT_TRUE(fails_with(std::errc::io_error, "cannot sync", [&] { db(); }));
  }
  put("apple", "red");
}

TEST_F(FailedWriteTest, GoesOnWithoutReopeningAfterARealDiskFills) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot mount a tmpfs";
  Child child([&](const Line&) {
    require(::unshare(CLONE_NEWNS) == 0 &&
                ::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0 &&
                ::mount("tmpfs", dir().path().c_str(), "tmpfs", 0, "size=2m") == 0,
            "cannot mount a tmpfs");
    write_file(dir() / "ballast", std::string(kMiB / 2, 'x'));
    std::uint64_t count = 0;
    require(fails_with(std::errc::no_space_on_device, "cannot write",
                       [&] {
                         for (;; ++count) put(key_of(count), value_of(count, count % 7 * 3000));
                       }),
            "the disk did not fill");
    require(db().verify().records == count, "a commit is lost");
    std::filesystem::remove(dir() / "ballast");
    put("after", std::string(100'000, 'x'));
    require_sound(db());
  });
  EXPECT_TRUE(child.succeeds());
}

}  // namespace
}  // namespace coppice::test
