#include <unistd.h>

#include "os/process.hpp"
#include "support/child.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

class InheritablePinsTest : public StoreTest {
 protected:
  void overwrite_and_compact() {
    for (char letter = 'b'; letter < 'm'; ++letter) put("large", std::string(kMiB, letter));
    put("large", "");
    static_cast<void>(db().compact());
  }

  /// The child closes its descriptors of the store, and has nothing left but the view.
  void expect_view_to_last(const std::function<ReadTxn()>& begin) {
    put("large", std::string(kMiB, 'a'));
    ReadTxn txn = begin();
    const std::string_view view = txn.table().get("large").value_or("");
    std::optional<InheritablePins> pins(txn);
    pins->add(txn);
    Child child([&](const Line& parent) {
      if (os::back_end() == os::BackEnd::portable) {
        require(fails_with(std::errc::not_supported, "portable", [&] { pins->secure(); }),
                "the pins pass for secure");
      } else {
        pins->secure();
        for (int fd = 0; fd < 1024; ++fd) {
          std::error_code is_not_open;
          if (std::filesystem::equivalent("/dev/fd/" + std::to_string(fd), path(), is_not_open)) {
            ::close(fd);
          }
        }
      }
      parent.send();
      parent.receive();
      parent.send(view == std::string(kMiB, 'a') ? 1 : 0);
    });
    child.receive();
    pins.reset();
    txn.abort();
    db().drop_snapshot("old");
    overwrite_and_compact();
    child.send();
    EXPECT_EQ(child.receive(), 1);
    EXPECT_TRUE(child.succeeds());
    overwrite_and_compact();
    EXPECT_LT(file_size(), kMiB);
  }
};

TEST_F(InheritablePinsTest, KeepAViewUntilTheChildEnds) {
  expect_view_to_last([&] { return db().begin_read(); });
}

TEST_F(InheritablePinsTest, KeepAViewOfAnExclusiveStore) {
  reopen({.exclusive = true});
  expect_view_to_last([&] { return db().begin_read(); });
}

TEST_F(InheritablePinsTest, KeepAViewOfANamedSnapshotThatIsDropped) {
  expect_view_to_last([&] {
    db().create_snapshot("old");
    put("large", "newer");
    return db().begin_read("old");
  });
}

TEST_F(InheritablePinsTest, RefuseASnapshotOfAnotherDatabase) {
  InheritablePins pins(db().begin_read());
  const Database other = Database::open(dir() / "other.db");
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "not the database",
                         [&] { pins.add(other.begin_read()); }));
}

}  // namespace
}  // namespace coppice::test
