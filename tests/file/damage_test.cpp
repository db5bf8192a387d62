// Whatever happens to the file, each operation gives the right data or a corruption error.

#include <thread>

#include "db/internals.hpp"
#include "page/bytes.hpp"
#include "support/damage/forgery.hpp"
#include "support/damage/image.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

constexpr std::size_t kPage = 4096;

using LateDamageTest = StoreTest;

class DamageTest : public StoreTest {
 protected:
  explicit DamageTest(const std::optional<Secret>& secret = {})
      : model_(write_sample_store(path(), kPage, secret)), stale_(read_file(path())) {
    use_secret(secret);
    // Enough commits that most pages have another version in `stale_`.
    reopen({.comparators = test_comparators()});
    for (std::uint64_t i = 0; i < 12; ++i) put("key-" + std::to_string(i * 80), value_of(i));
    model_.newest = Model::read_from(db().begin_read());
    close();
    image_ = read_file(path());
  }
  void TearDown() override { discard(); }

  [[nodiscard]] std::size_t pages() const { return image_.size() / kPage; }

  /// Returns whether `verify` found fault. If it did not, nothing else may.
  bool use(const std::string& image) {
    write_file(path(), image);
    bool is_sound = false;
    const auto attempt = [&](const std::function<void()>& action) {
      try {
        action();
      } catch (const Error& error) {
        const bool is_recognisable = image.size() >= kMagic.size();
        if (is_sound || error.code() != (is_recognisable ? Errc::corrupt : Errc::not_a_store)) {
          throw;
        }
      }
    };
    attempt([&] {
      reopen({.read_only = true, .comparators = test_comparators()});
      is_sound = db().verify().ok();
      model_.check(db());
    });
    attempt([&] {
      reopen({.durability = Durability::relaxed, .comparators = test_comparators()});
      attempt([&] { look_up_all(); });
      attempt([&] { rewrite_all(); });
      attempt([&] { db().compact(); });
      model_.check(db());
    });
    close();
    return !is_sound;
  }

  void look_up_all() {
    const ReadTxn txn = db().begin_read();
    for (const auto& [name, table] : model_.newest.tables()) {
      for (const auto& [key, value] : table->records) {
        require(txn.table(name).contains(key, value), "a record is lost");
      }
    }
  }

  void rewrite_all() {
    db().write([&](WriteTxn& txn) {
      for (const auto& [name, table] : model_.newest.tables()) {
        for (const auto& [key, value] : table->records) txn.table(name).erase(key, value);
        for (const auto& [key, value] : table->records) txn.table(name).put(key, value);
      }
    });
  }

  StoreModel model_;
  std::string stale_;
  std::string image_;
};

/// The parameter says whether the store is encrypted.
class AnyDamageTest : public DamageTest, public testing::WithParamInterface<bool> {
 protected:
  AnyDamageTest() : DamageTest(GetParam() ? test_secret() : std::nullopt) {}
};
INSTANTIATE_TEST_SUITE_P(Encrypted, AnyDamageTest, testing::Bool());

TEST_P(AnyDamageTest, SurvivesAFlippedBitAndFindsItInEveryPageInUse) {
  Choices choices(seed());
  const std::vector<PageRun> runs = page_map(db());
  close();
  for (const PageRun& run : runs) {
    for (std::uint64_t page = run.first; page < run.first + run.count; ++page) {
      std::string image = image_;
      char& byte = image[(page * kPage) + choices.below(kPage)];
      byte = static_cast<char>(byte ^ (1 << choices.below(8)));
      const bool is_found = use(image);
      EXPECT_TRUE(run.use == PageUse::held || is_found == (run.use == PageUse::used))
          << "page " << page;
    }
  }
}

TEST_P(AnyDamageTest, SurvivesZeroedSwappedAndStalePages) {
  Choices choices(seed());
  std::size_t found = 0;
  for (std::size_t page = 0; page < pages(); ++page) {
    const std::size_t at = page * kPage;
    const std::size_t other = choices.below(pages()) * kPage;
    found += use(std::string(image_).replace(at, kPage, kPage, '\0')) ? 1 : 0;
    found += use(std::string(image_)
                     .replace(at, kPage, image_, other, kPage)
                     .replace(other, kPage, image_, at, kPage))
                 ? 1
                 : 0;
    if (at < stale_.size()) {
      found += use(std::string(image_).replace(at, kPage, stale_, at, kPage)) ? 1 : 0;
    }
  }
  EXPECT_GT(found, pages());
}

TEST_P(AnyDamageTest, ReportsEveryTruncation) {
  for (std::size_t size = 0; size < image_.size(); size += size < 16 ? 4 : 2039) {
    EXPECT_TRUE(use(image_.substr(0, size))) << size;
  }
}

TEST_P(AnyDamageTest, NamesThePageTheTableAndTheKeys) {
  fill(3000, "fruit");
  const auto leaves = db().read([](const ReadTxn& txn) {
    return pages_of(txn, txn.table("fruit").stats().root_page).front();
  });
  close();
  flip_bit(leaves[1]);
  const ReadTxn txn = db().begin_read();
  const std::string words = "is damaged: page " + std::to_string(leaves[1]) +
                            R"( (table "fruit", keys ")" + key_of(32) + R"(" to ")" + key_of(64) +
                            "\") fails its checksum\n  recover the rest with: coppice salvage";
  EXPECT_TRUE(
      fails_with(Errc::corrupt, words, [&] { std::ignore = txn.table("fruit").get(key_of(40)); }));
  EXPECT_EQ(txn.table("fruit").get(key_of(64)), value_of(64));
}

TEST_F(DamageTest, NeverGivesLateDamageAFreshChecksum) {
  for (const bool hashes : {false, true}) {
    write_file(path(), image_);
    const ReadTxn txn = reopen({.hash_every_read = hashes}).begin_read();
    for (int i = 0; i < 20; ++i) ASSERT_TRUE(txn.table().contains("key-0"));
    flip_bit(pages_of(txn, txn.table().stats().root_page).front().front(), 63);
    EXPECT_EQ(static_cast<bool>(fails_with(Errc::corrupt, "checksum",
                                           [&] { std::ignore = txn.table().get("key-0"); })),
              hashes);
    EXPECT_TRUE(fails_with(Errc::corrupt, "checksum", [&] { put("key-0", "new"); }));
    EXPECT_FALSE(db().verify().ok());
  }
}

TEST_F(LateDamageTest, IsFoundOnceTheMemoryOfTheCheckHasExpired) {
  fill(3000);
  put("large", value_of(1, 20'000));
  const ReadTxn txn = reopen().begin_read();
  // The memory is 48 seconds old when the reads begin.
  detail::Internals::store(db())->pager.maps().covering({})->tags_since_ms -= 48'000;
  const Table table = txn.table();
  Cursor cursor = table.cursor();
  std::vector<std::optional<std::string_view>> values(1);
  const std::string key = key_of(1500);
  const std::vector<std::function<void()>> reads{
      [&] { std::ignore = table.get(key); }, [&] { cursor.seek(key); },
      [&] { table.get_many(std::array<std::string_view, 1>{key}, values); },
      [&] { std::ignore = keys_in(table.range()); }, [&] { std::ignore = table.get("large"); }};
  for (int round = 0; round < 3; ++round) {
    for (const auto& read : reads) read();
  }
  const std::string image = read_file(path());
  for (const std::string& value : {value_of(1500), value_of(1, 20'000)}) {
    flip_bit(0, image.rfind(value));
  }
  std::this_thread::sleep_for(std::chrono::milliseconds(2100));
  for (const auto& read : reads) EXPECT_TRUE(fails_with(Errc::corrupt, "checksum", read));
  discard();
}

TEST_F(LateDamageTest, IsFoundByASearchThatStartsInDirtyPages) {
  fill(3000);
  WriteTxn txn = reopen().begin_write();
  txn.table().put(key_of(0), "changed");
  const auto search = [&] { return txn.table().contains(key_of(1500)); };
  for (int round = 0; round < 10; ++round) ASSERT_TRUE(search());
  flip_bit(0, read_file(path()).rfind(value_of(1500)));
  const auto map = detail::Internals::store(db())->pager.maps().covering({});
  for (auto* time : {&map->tags_since_ms, &map->review_begun_ms, &map->review_ended_ms}) {
    *time -= 60'000;
  }
  EXPECT_TRUE(fails_with(Errc::corrupt, "checksum", search));
  txn.abort();
  discard();
}

TEST_F(DamageTest, LeavesForeignFilesAloneAndSaysWhatTheyAre) {
  const auto with_metas = [&](std::size_t offset, std::string_view bytes) {
    std::string image = image_;
    for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
      auto page = load<MetaPage>(&image[slot * kMetaSize]);
      put_bytes(&page.bytes[offset], bytes);
      page.set_checksum();
      store(&image[slot * kMetaSize], page);
    }
    return image;
  };
  const std::vector<std::tuple<std::string, Errc, const char*>> files = {
      {"some text\n", Errc::not_a_store, "not a Coppice store"},
      {"", Errc::not_a_store, "empty file"},
      {std::string(16, '\0') + "\xDE\xC0\xEF\xBE" + std::string(9000, '\0'), Errc::not_a_store,
       "LMDB file"},
      {with_metas(MetaPage::kVersionAt, "\x02"), Errc::unsupported_format, "newer format 2"},
      {with_metas(MetaPage::kFeaturesAt, "zip,"), Errc::unsupported_format, "\"zip,"},
  };
  std::filesystem::remove(path() + "-lock");
  for (const auto& [bytes, code, words] : files) {
    write_file(path(), bytes);
    EXPECT_TRUE(fails_with(code, words, [&] { db(); }));
    EXPECT_TRUE(read_file(path()) == bytes);
    EXPECT_FALSE(std::filesystem::exists(path() + "-lock"));
  }
  EXPECT_TRUE(fails_with(Errc::not_a_store, "directory",
                         [&] { std::ignore = Database::open(dir().path()); }));
  EXPECT_TRUE(fails_with(Errc::not_a_store, "regular file",
                         [] { std::ignore = Database::open("/dev/null"); }));
}

TEST(ForgeryTest, EndsEveryOperationWithoutAStrayAccess) {
  Choices choices(seed());
  const Forgery forgery;
  const std::size_t tries = scaled(400);
  std::size_t sound = 0;
  for (std::size_t i = 0; i < tries; ++i) sound += forgery.forge_and_use(choices) ? 1 : 0;
  EXPECT_GT(sound, 0) << "the checksums are not being repaired";
  EXPECT_LT(sound, tries);
}

using DamagedEdgeTest = StoreTest;

TEST_F(DamagedEdgeTest, TakesPutsElsewhereThoughTheLastLeafWasAppendedTo) {
  fill(1000);
  const std::uint64_t last_leaf = db().read([](const ReadTxn& txn) {
    return inspect_page(txn, txn.table().stats().root_page).entries.back().page;
  });
  close();
  flip_bit(last_leaf);
  put(key_of(5), "changed");
  EXPECT_EQ(get(key_of(5)), "changed");
  EXPECT_TRUE(fails_with(Errc::corrupt, "checksum", [&] { put(key_of(1000), ""); }));
  discard();
}

}  // namespace
}  // namespace coppice::test
