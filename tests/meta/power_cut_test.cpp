// The power-cut simulator: the real engine on every kind of image that a cut can leave.

#include <algorithm>
#include <cstring>
#include <iostream>
#include <ranges>
#include <sstream>

#include "meta/meta_slots.hpp"
#include "support/crash/crash_workload.hpp"
#include "support/damage/image.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

/// Beside a seal, nothing tells a torn meta from a damaged one, so `verify` has to report it.
bool has_torn_meta(std::string_view image) {
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    const std::string_view bytes = image.substr(slot * kMetaSize, kMetaSize);
    const bool is_whole =
        load<MetaPage>(bytes.data()).is_intact() || bytes == bytes_of(MetaPage::rejected());
    if (!is_whole && !all_zero(bytes)) return true;
  }
  return false;
}

void lay_out(const std::string& path, const std::optional<std::string>& image) {
  std::filesystem::remove(path + "-lock");  // It is of a later time than the image.
  if (image) {
    write_file(path, *image);
  } else {
    std::filesystem::remove(path);
  }
}

class PowerCuts {
 public:
  /// Every third seed gives an encrypted store.
  explicit PowerCuts(std::uint64_t seed)
      : choices_(seed), secret_(seed % 3 == 1 ? test_secret() : std::nullopt) {}

  /// A new store's life, cut after each of its events.
  void run_one_life() { live_and_cut(std::nullopt, {StoreModel{}}, 0); }

  [[nodiscard]] std::size_t images() const { return images_; }

 private:
  /// The images of the last generation take a commit, but are not cut again.
  static constexpr int kLastGeneration = 2;

  [[nodiscard]] std::string path() const { return dir_ / "cut.db"; }

  /// The state that the last cut left. If it tore a meta, the earlier ones that it could have left
  /// come first.
  using States = std::vector<StoreModel>;

  void live_and_cut(const std::optional<std::string>& start, const States& states, int generation) {
    lay_out(path(), start);
    History history =
        CrashWorkload(choices_, path(), states.back(), secret_).run(generation == 0 ? 30 : 2);
    allow_before_first_sync(history, states);
    const std::size_t events = history.events.size();
    Disk disk(start);
    std::size_t next_cut = generation == 0 ? 1 : 1 + choices_.below((events / 2) + 1);
    for (std::size_t done = 1; done <= events; ++done) {
      disk.apply(history.events[done - 1], choices_);
      if (done != next_cut) continue;
      next_cut += generation == 0 ? 1 : 1 + choices_.below(events);
      const std::optional<std::string> image = disk.cut(choices_);
      const States found = check(image, history, done, generation + 1 == kLastGeneration);
      if (generation + 1 < kLastGeneration) live_and_cut(image, found, generation + 1);
    }
  }

  /// A commit that only the spare meta holds was never durable. A second cut may lose it while
  /// recovery writes it to its slot, and then leaves a state that the first cut could have left.
  static void allow_before_first_sync(History& history, const States& states) {
    const auto sync = std::ranges::find(history.events, DiskEvent::Kind::sync, &DiskEvent::kind);
    const auto until = static_cast<std::size_t>(sync - history.events.begin()) + 1;
    for (const StoreModel& model : states | std::views::take(states.size() - 1)) {
      history.states.push_back({model, 0, until});
    }
  }

  /// Returns the commit that a read-only opener chooses.
  [[nodiscard]] std::uint64_t read_before_recovery(std::string_view image) const {
    const Database db = Database::open(
        path(), {.read_only = true, .comparators = test_comparators(), .secret = secret_});
    if (!has_torn_meta(image)) require_sound(db);
    return db.begin_read().commit_id();
  }

  States check(const std::optional<std::string>& image, const History& history, std::size_t events,
               bool then_commit) {
    ++images_;
    if (!image) {
      require(events < history.exists_from, "the store's name was lost");
      return {StoreModel{}};
    }
    lay_out(path(), image);
    const std::uint64_t commit = read_before_recovery(*image);
    Database db = Database::open(path(), {.comparators = test_comparators(), .secret = secret_});
    require(db.begin_read().commit_id() == commit, "a reader chose another commit than recovery");
    require_sound(db);
    States possible;
    const bool needs_earlier = !then_commit && has_torn_meta(*image);
    for (const History::State& state : history.states) {
      if (events < state.possible_from || events >= state.possible_until) continue;
      const bool matches = state.model.matches(db);
      if (matches || needs_earlier) possible.push_back(state.model);
      if (!matches) continue;
      if (then_commit) {
        db.write([](WriteTxn& txn) { txn.table("after").put("the", "cut"); });
        require_sound(db);
      }
      return possible;
    }
    throw Mismatch("the image holds no whole commit since the last durable one");
  }

  Choices choices_;
  std::optional<Secret> secret_;
  TempDir dir_{TempDir::Where::memory};
  std::size_t images_ = 0;
};

TEST(PowerCutTest, EveryImageHoldsAWholeCommitNoOlderThanTheLastDurable) {
  std::size_t images = 0;
  for (std::uint64_t life = seed() << 32U; images < scaled(12'000); ++life) {
    PowerCuts cuts(life);
    ASSERT_NO_THROW(cuts.run_one_life()) << "life " << life << ", image " << cuts.images();
    images += cuts.images();
  }
  std::cout << images << " crash images checked\n";
}

// Otherwise a second cut, which tore that slot, would bring back the commit that was turned down.
TEST(PowerCutTest, ASpareThatRecoveryHasGoneBelowIsGoneBeforeAnySlotIsWritten) {
  if (setting("COPPICE_STAMMER")) GTEST_SKIP() << "each write is cut into several";
  const TempDir dir(TempDir::Where::memory);
  Database source = Database::open(dir / "source.db", {.durability = Durability::relaxed});
  for (const char* key : {"apple", "lime"}) put_into(source, key);
  std::string image = read_file(dir / "source.db");

  MetaPages pages(kMetaSlots);
  std::memcpy(static_cast<void*>(pages.data()), image.data(), kMetaSlots * kMetaSize);
  const auto commit_of = [](const MetaPage& page) {
    return load<CommitId>(&page.bytes[MetaPage::kRootsAt]);
  };
  const auto newest = std::ranges::max_element(pages, {}, commit_of);
  MetaPage spare = *newest;
  MetaSlots::mask_spare(spare, static_cast<std::size_t>(newest - pages.begin()),
                        checksums_of(pages));
  image[(load<Roots>(&spare.bytes[MetaPage::kRootsAt]).unnamed.page().value * 4096) + 100] ^= 1;
  lay_out(dir / "cut.db", image + std::string(bytes_of(spare)));

  const Recorder recorder;
  EXPECT_EQ(Database::open(dir / "cut.db").begin_read().commit_id(), 1);
  const std::vector<DiskEvent>& events = recorder.events();
  const auto struck = std::ranges::find(events, image.size(), &DiskEvent::offset);
  ASSERT_LT(struck + 1, events.end());
  EXPECT_EQ(struck->bytes, bytes_of(MetaPage::rejected()));
  EXPECT_EQ(struck[1].kind, DiskEvent::Kind::sync);
  EXPECT_TRUE(std::none_of(events.begin(), struck, [](const DiskEvent& event) {
    return event.bytes.starts_with("Coppice") || event.bytes.starts_with("rejected");
  }));
}

TEST(PowerCutTest, TheDiskKeepsASyncedLengthWhenAnEarlierSyncEndsLate) {
  using Kind = DiskEvent::Kind;
  Choices choices(seed());
  Disk disk(std::string(4096, 'a'));
  disk.apply({Kind::write, 4096, std::string(4096, 'b')}, choices);
  disk.apply({Kind::sync, 1}, choices);
  disk.apply({Kind::sync, 0}, choices);
  for (int cut = 0; cut < 40; ++cut) ASSERT_EQ(disk.cut(choices).value_or("").size(), 8192);
}

/// Kills a recovery after so many `calls`, and then makes unsynced commits.
std::vector<DiskEvent> commit_after_killed_recovery(const std::string& path, std::size_t calls) {
  Recorder recorder;
  recorder.plan(Recorder::Mishap::kill, calls);
  try {
    Database::open(path).begin_write().abort();
  } catch (const Error& error) {
    EXPECT_EQ(error.code(), std::errc::io_error) << error.what();
  }
  recorder.calm();
  Database db = Database::open(path, {.durability = Durability::relaxed});
  for (int i = 0; i < 3; ++i) db.write([](WriteTxn& txn) { txn.table().put("unsynced", ""); });
  return recorder.events();
}

// The two copies of a seal claim that the slot they name is durable, so they must be gone before
// that slot is written again.
TEST(PowerCutTest, AKilledRecoveryDoesNotPassForASeal) {
  constexpr std::size_t kMostCalls = 20;
  const TempDir dir(TempDir::Where::memory);
  const std::string path = dir / "cut.db";
  Choices choices(seed());
  for (std::size_t round = 0; round < kMetaSlots; ++round) {
    Database::open(dir / "sealed.db").write([](WriteTxn& txn) { txn.table().put("durable", ""); });
    for (std::size_t attempt = 0; attempt < kMostCalls * kMetaSlots; ++attempt) {
      std::string start = read_file(dir / "sealed.db");
      start[((attempt % kMetaSlots) * kMetaSize) + 1000] ^= 1;
      lay_out(path, start);
      Disk disk(start);
      for (const DiskEvent& event : commit_after_killed_recovery(path, attempt / kMetaSlots)) {
        disk.apply(event, choices);
      }
      for (int cut = 0; cut < 32; ++cut) {
        lay_out(path, disk.cut(choices));
        const Database db = Database::open(path, {.read_only = true});
        ASSERT_TRUE(db.read([](ReadTxn& txn) { return txn.table().get("durable").has_value(); }));
      }
    }
  }
}

/// Cuts `action`, which writes one file, after each of its events. The file must hold `before`, or
/// not exist if it did not, until it holds `after`, as it must in the end.
void cut_everywhere(const std::string& path, const Model& before, const Model& after,
                    const std::function<void()>& action) {
  const auto start = std::filesystem::exists(path) ? std::optional(read_file(path)) : std::nullopt;
  std::vector<DiskEvent> events;
  {
    Recorder recorder;
    action();
    events = recorder.events();
  }
  ASSERT_FALSE(events.empty());
  Choices choices(seed());
  Disk disk(start);
  for (const DiskEvent& event : events) {
    disk.apply(event, choices);
    const bool is_last = &event == &events.back();
    for (int cut = 0; cut < 8; ++cut) {
      const std::optional<std::string> image = disk.cut(choices);
      ASSERT_TRUE(image || !is_last);
      if (!image) continue;
      lay_out(path, image);
      const Database db = Database::open(path);
      require_sound(db);
      ASSERT_TRUE(StoreModel{after}.matches(db) ||
                  (start && !is_last && StoreModel{before}.matches(db)));
    }
  }
}

TEST(PowerCutTest, BackupsIncrementsAndSalvageAreWholeOrAbsent) {
  const TempDir dir(TempDir::Where::memory);
  const StoreModel model = write_sample_store(dir / "source.db");
  const Model& first = model.snapshots.at("first");
  Database source = Database::open(dir / "source.db");
  source.create_snapshot("second");
  std::stringstream increment;
  write_increment(source, "first", "second", increment);

  cut_everywhere(dir / "rescued.db", {}, model.newest,
                 [&] { salvage(dir / "source.db", dir / "rescued.db"); });
  cut_everywhere(dir / "copy.db", {}, first, [&] { backup(source, dir / "copy.db", "first"); });
  cut_everywhere(dir / "copy.db", first, model.newest, [&] {
    Database copy = Database::open(dir / "copy.db");
    apply_increment(copy, increment);
  });
}

/// Which of the two secrets opens the store, which must be sound. Exactly one may.
char secret_that_opens(const std::string& path) {
  std::string letters;
  for (const char letter : {'o', 'n'}) {
    try {
      const Database db = Database::open(path, {.secret = test_secret(letter)});
      require_sound(db);
      require(db.read([](const ReadTxn& txn) { return txn.table().contains("durable"); }),
              "a commit is lost");
      letters += letter;
    } catch (const Error& error) {
      if (error.code() != Errc::wrong_secret) throw;
    }
  }
  require(letters.size() == 1, "both secrets open it, or neither");
  return letters[0];
}

TEST(PowerCutTest, ARekeyLeavesTheOldSecretOrTheNewAndThenTheNew) {
  const std::optional<Secret> fresh = test_secret('n');
  if (!fresh) GTEST_SKIP() << "built without libsodium";
  Choices choices(seed());
  for (std::size_t unsynced = 0; unsynced < 6; ++unsynced) {
    const TempDir dir(TempDir::Where::memory);
    const Options options{.durability = Durability::relaxed, .secret = test_secret('o')};
    Database::open(dir / "store.db", options).write([](WriteTxn& txn) {
      txn.table().put("durable", "");
    });
    Disk disk(read_file(dir / "store.db"));
    std::vector<DiskEvent> events;
    {
      const Recorder recorder;
      Database db = Database::open(dir / "store.db", options);
      for (std::size_t i = 0; i < unsynced; ++i) put_into(db, key_of(i));
      db.rekey(*fresh);
      events = recorder.events();
    }
    for (const DiskEvent& event : events) {
      disk.apply(event, choices);
      for (int cut = 0; cut < 16; ++cut) {
        lay_out(dir / "cut.db", disk.cut(choices));
        ASSERT_TRUE(secret_that_opens(dir / "cut.db") == 'n' || &event != &events.back());
      }
    }
  }
}

}  // namespace
}  // namespace coppice::test
