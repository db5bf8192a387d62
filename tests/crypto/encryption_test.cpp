// An encrypted store in use: forgery, copies, memory, and other processes.

#include <set>
#include <sstream>
#include <thread>

#include "db/internals.hpp"
#include "support/child.hpp"
#include "support/damage/image.hpp"
#include "support/fixture.hpp"
#include "support/host.hpp"
#include "support/link.hpp"

namespace coppice::test {
namespace {

class EncryptionTest : public EncryptedStoreTest {
 protected:
  [[nodiscard]] std::string contents_at(const std::string& name,
                                        const std::optional<Secret>& secret) const {
    const Database copy = Database::open(dir() / name, {.secret = secret});
    require_sound(copy);
    return contents_of(copy.begin_read());
  }
  [[nodiscard]] std::string contents() { return contents_of(db().begin_read()); }
  [[nodiscard]] std::string increment() {
    db().create_snapshot("second");
    std::ostringstream output;
    write_increment(db(), "first", "second", output);
    return output.str();
  }
  void apply_to(const std::string& name, const std::optional<Secret>& secret,
                const std::string& bytes) const {
    Database copy = Database::open(dir() / name, {.secret = secret});
    std::istringstream input(bytes);
    apply_increment(copy, input);
  }
};

TEST_F(EncryptionTest, RepeatsNoNonceWhenACopyOfTheFileMakesTheSameCommit) {
  fill(100);
  close();
  const std::string start = read_file(path());
  std::set<std::string> leads;
  for (int round = 0; round < 2; ++round) {
    write_file(path(), start);
    put("large", value_of(1, 9000));
    close();
    const std::string image = read_file(path());
    for (std::size_t at = start.size(); at < image.size(); at += 4 * kKiB) {
      EXPECT_TRUE(leads.insert(image.substr(at + 64, 16)).second) << at;
    }
  }
  EXPECT_GE(leads.size(), 6);
}

TEST_F(EncryptionTest, AMetaThatIsChangedAndGivenAChecksumIsDamage) {
  fill(100);
  const Roots older = detail::Internals::newest_meta(db())->roots;
  db().create_snapshot("keeps the old pages");
  put(key_of(1), "changed");
  close();
  std::string image = read_file(path());
  for (const std::size_t slot : kAllMetaSlots) {
    Meta meta = meta_in(image, slot);
    meta.roots.unnamed = older.unnamed;
    put_meta(image, slot, meta);
  }
  write_file(path(), image);
  EXPECT_TRUE(fails_with(Errc::corrupt, "meta", [&] { db(); }));
  discard();
}

TEST_F(EncryptionTest, APlainStorePutInItsPlaceIsRefused) {
  Database::open(path()).write([](WriteTxn& txn) { txn.table().put("role", "admin"); });
  EXPECT_TRUE(fails_with(Errc::not_encrypted, "", [&] { db(); }));
  discard();
}

TEST_F(EncryptionTest, PiecesOfALargeValueCannotChangePlaces) {
  constexpr std::size_t kPiece = BlobRef::kPiece;
  put("large", value_of(1, 3 * kPiece));
  const std::size_t start = db().read([](const ReadTxn& txn) {
    return (inspect_page(txn, txn.table().stats().root_page).entries.at(0).page * 4 * kKiB) +
           BlobRef::kLead;
  });
  close();
  std::string image = read_file(path());
  std::swap_ranges(&image[start], &image[start + kPiece], &image[start + kPiece]);
  char* const tags = &image[start + (3 * kPiece)];
  std::swap_ranges(tags, tags + 16, tags + 16);
  write_file(path(), image);
  reopen({.trust_large_values = true});
  EXPECT_TRUE(fails_with(Errc::corrupt, "large", [&] { std::ignore = get("large"); }));
  discard();
}

TEST_F(EncryptionTest, ABackupKeepsTheSecretUnlessItIsGivenAnotherOrNone) {
  fill(500, "fruit");
  put("large", value_of(1, 100'000));
  backup(db(), dir() / "same.db");
  backup(db(), dir() / "new.db", {}, {}, {.new_secret = test_secret('n')});
  backup(db(), dir() / "plain.db", {}, {}, {.decrypt = true});
  const Database plain = Database::open(dir() / "plain.db");
  backup(plain, dir() / "again.db", {}, {}, {.new_secret = test_secret('a')});
  EXPECT_EQ(contents_at("same.db", secret()), contents());
  EXPECT_EQ(contents_at("new.db", test_secret('n')), contents());
  EXPECT_EQ(contents_at("plain.db", {}), contents());
  EXPECT_EQ(contents_at("again.db", test_secret('a')), contents());

  const auto master_of = [](const Database& store) {
    return detail::Internals::store(store)->pager.file().key()->for_nodes();
  };
  EXPECT_NE(master_of(Database::open(dir() / "new.db", {.secret = test_secret('n')})),
            master_of(db()));
  EXPECT_TRUE(fails_with(Errc::not_encrypted, "",
                         [&] { backup(plain, dir() / "no.db", {}, {}, {.decrypt = true}); }));
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "both",
                         [&] { backup(db(), dir() / "no.db", {}, {}, {secret(), true}); }));
}

TEST_F(EncryptionTest, AnIncrementAppliesAfterARekeyAndNotIfAByteHasChanged) {
  fill(100);
  db().create_snapshot("first");
  backup(db(), dir() / "copy.db", "first");
  backup(db(), dir() / "plain.db", "first", {}, {.decrypt = true});
  const std::optional<Secret> old = secret();
  use_secret(Secret::key(std::string(32, 'n')));
  db().rekey(Secret::key(std::string(32, 'n')));
  put("apple", "red");
  const std::string bytes = increment();

  // The key slot is left out: a copy that has the master key does not read it.
  for (std::size_t at = 8 + sizeof(crypto::KeySlot); at < bytes.size(); ++at) {
    std::string changed = bytes;
    changed[at] ^= 1;
    EXPECT_THROW(apply_to("copy.db", old, changed), Error) << at;
  }
  EXPECT_TRUE(fails_with(Errc::missing_secret, "", [&] { apply_to("plain.db", {}, bytes); }));
  apply_to("copy.db", old, bytes);
  EXPECT_EQ(contents_at("copy.db", old), contents());
}

TEST_F(EncryptionTest, NoEncryptedStoreTakesOrAnswersAPlainStream) {
  use_secret({});
  fill(100);
  db().create_snapshot("first");
  backup(db(), dir() / "copy.db", "first", {}, {.new_secret = test_secret()});
  put("apple", "red");
  const std::string bytes = increment();
  EXPECT_TRUE(fails_with(Errc::not_encrypted, "anybody could",
                         [&] { apply_to("copy.db", test_secret(), bytes); }));
  const std::string sent = run_link(db(), dir() / "plain.db").sent;
  for (const char* name : {"copy.db", "new.db"}) {
    std::istringstream input(sent);
    std::ostringstream answer;
    EXPECT_TRUE(fails_with(Errc::not_encrypted, "anybody could", [&] {
      receive(dir() / name, input, answer, {.force = true, .store = {.secret = test_secret()}});
    }));
    EXPECT_EQ(answer.str(), "");
  }
}

TEST_F(EncryptionTest, ARecordedStreamCannotBePlayedToAReplica) {
  const ReceiveOptions receiving{.store = {.secret = secret()}};
  put("apple", "red");
  backup(db(), dir() / "stale.db");
  put("apple", "green");
  backup(db(), dir() / "level.db");
  std::istringstream input(run_link(db(), dir() / "level.db", {.once = true}, receiving).sent);
  std::ostringstream answer;
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "damaged",
                         [&] { receive(dir() / "stale.db", input, answer, receiving); }));

  std::istringstream old_answer(answer.str());
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "damaged",
                         [&] { replicate(db(), old_answer, answer, {.once = true}); }));
  EXPECT_EQ(run_link(db(), dir() / "stale.db", {.once = true}, receiving).copy_error, "");
  EXPECT_EQ(contents_at("stale.db", secret()), contents());
}

TEST_F(EncryptionTest, AReplicaNeedsTheSecretOnceAndThenFollowsARekey) {
  fill(500);
  const auto link = [&](const std::optional<Secret>& secret) {
    return run_link(db(), dir() / "copy.db", {.once = true}, {.store = {.secret = secret}})
        .copy_error;
  };
  EXPECT_THAT(link({}), testing::HasSubstr("no secret was given"));
  EXPECT_THAT(link(test_secret('w')), testing::HasSubstr("another secret"));
  EXPECT_FALSE(std::filesystem::exists(dir() / "copy.db"));
  const std::optional<Secret> old = secret();
  EXPECT_EQ(link(old), "");
  use_secret(Secret::key(std::string(32, 'n')));
  db().rekey(Secret::key(std::string(32, 'n')));
  put("apple", "red");
  EXPECT_EQ(link(old), "");
  EXPECT_EQ(contents_at("copy.db", old), contents());
}

TEST_F(EncryptionTest, SalvageFindsLeavesWithoutTheirRootOrAWholeMeta) {
  fill(3000, "fruit");
  const std::string expected = contents();
  const std::uint64_t root =
      db().read([](const ReadTxn& txn) { return txn.table("fruit").stats().root_page; });
  close();
  flip_bit(root);
  EXPECT_THAT(salvage(path(), dir() / "first.db", {}, {}, secret()).warnings,
              testing::ElementsAre(testing::HasSubstr("may be older")));
  EXPECT_EQ(contents_at("first.db", secret()), expected);
  for (const std::size_t slot : kAllMetaSlots) flip_bit(slot, 100);
  salvage(path(), dir() / "second.db", {}, {}, secret());
  EXPECT_EQ(contents_at("second.db", secret()), expected);
  EXPECT_THROW(salvage(path(), dir() / "third.db"), Error);
  discard();
}

TEST_F(EncryptionTest, ViewsOutlastTheBudget) {
  fill(5000);
  reopen({.decrypted_budget = 0});
  const ReadTxn txn = db().begin_read();
  std::vector<Record> records;
  for (const Record record : txn.table()) records.push_back(record);
  for (std::uint64_t i = 0; i < 5000; i += 50) put(key_of(i), "changed");
  require_sound(db());
  for (std::uint64_t i = 0; i < 5000; ++i) ASSERT_EQ(records.at(i).value, value_of(i));
}

TEST_F(EncryptionTest, APassOverALargeStoreKeepsToTheBudget) {
  if (kIsSanitized) GTEST_SKIP() << "freed memory is held back";
  constexpr std::uint64_t kRecords = 40'000;
  db().create_snapshot("empty");
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < kRecords; ++i) {
      txn.table().put(key_of(i), value_of(i, i % 50 == 0 ? 20'000 : 600));
    }
  });
  reopen({.dirty_budget = kMiB, .decrypted_budget = kMiB});
  const std::int64_t before = private_bytes();
  std::int64_t most = 0;
  std::uint64_t steps = 0;
  const auto look = [&](auto... /*progress*/) { most = std::max(most, private_bytes() - before); };
  const auto step = [&](const auto&... /*change*/) {
    if (++steps % 1000 == 0) look();
  };
  const auto scan = [&](const Transaction& txn) {
    for (const Record record : txn.table()) {
      step(record);
      txn.release_views();
    }
  };
  const std::vector<std::pair<const char*, std::function<void()>>> passes{
      {"a reader's scan", [&] { scan(db().begin_read()); }},
      {"gets",
       [&] {
         for (std::uint64_t i = 0; i < kRecords; ++i) step(get(key_of(i)));
       }},
      {"a diff", [&] { diff(db().begin_read("empty"), db().begin_read(), step); }},
      {"verify", [&] { EXPECT_TRUE(db().verify(look).ok()); }},
      {"a writer's scan", [&] { scan(db().begin_write()); }},
      {"a bulk load that reads its own transaction",
       [&] {
         WriteTxn txn = db().begin_write();
         Cursor from = txn.table().cursor();
         std::uint64_t count = 0;
         txn.table("copy").bulk_load([&]() -> std::optional<Record> {
           step();
           txn.release_views();
           if (!(count++ == 0 ? from.first() : from.next())) return std::nullopt;
           return Record{from.key(), from.value()};
         });
         EXPECT_EQ(txn.table("copy").get(key_of(kRecords - 1)), value_of(kRecords - 1, 600));
       }},
      {"a writer's puts", [&] {
         WriteTxn txn = db().begin_write();
         for (std::uint64_t i = 1; i < kRecords; i += 5) {
           step(txn.table().exchange(key_of(i), value_of(0, 600)));
         }
       }}};
  for (const auto& [name, pass] : passes) {
    most = 0;
    pass();
    EXPECT_LT(most, 12 * kMiB) << name;
  }
}

TEST_F(EncryptionTest, ThreadsAndProcessesReadBesideAWriter) {
  constexpr std::uint64_t kRecords = 2000;
  const auto rewrite = [](Database& store, std::uint64_t round) {
    store.write([&](WriteTxn& txn) {
      for (std::uint64_t i = 0; i < kRecords; ++i) {
        txn.table().put(key_of(i), value_of(round, i % 500 == 0 ? 40'000 : 100));
      }
    });
  };
  const auto read = [](const Database& store) {
    for (int round = 0; round < 20; ++round) {
      const ReadTxn txn = store.begin_read();
      const std::string_view first = txn.table().get(key_of(1)).value_or("none");
      for (const auto [key, value] : txn.table()) {
        require(value.starts_with(first), "a snapshot is torn");
      }
    }
  };
  rewrite(reopen({.durability = Durability::relaxed, .decrypted_budget = 200 * kKiB}), 0);
  Child forked([&](const Line& /*parent*/) {
    read(db());
    for (std::uint64_t round = 100; round < 110; ++round) rewrite(db(), round);
  });
  Child guest([&](const Line& /*parent*/) {
    if (is_privileged()) {
      std::filesystem::permissions(dir().path(), std::filesystem::perms(0755));
      become_nobody();
    }
    read(Database::open(path(), {.read_only = true, .secret = secret()}));
  });
  const std::array readers{std::jthread([&] { read(db()); }), std::jthread([&] { read(db()); })};
  for (std::uint64_t round = 1; round < 20; ++round) rewrite(db(), round);
  EXPECT_TRUE(forked.succeeds());
  EXPECT_TRUE(guest.succeeds());
}

}  // namespace
}  // namespace coppice::test
