// Each kind of call that the Linux back end makes fails in turn.

#include <linux/magic.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sys/statfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <set>

#include "coppice/replacement.hpp"
#include "os/file_system.hpp"
#include "os/paths.hpp"
#include "support/child.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"

namespace coppice::test {
namespace {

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

TEST(CallFailureTest, TakesNoFailureOfAnyKindOfCallForAnAnswer) {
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

}  // namespace
}  // namespace coppice::test
