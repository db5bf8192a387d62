#include "growth/ageing.hpp"

#include <fmt/ostream.h>

#include <cmath>
#include <filesystem>
#include <numeric>
#include <random>

#include "growth/world.hpp"

namespace coppice::bench {
namespace {

/// Sizes of values, whose logarithm is evenly spread.
struct Band {
  double shortest;
  double longest;
  double percent = 100;
};

enum class Story : std::uint8_t {
  steady,       ///< Random keys come, change and go.
  loaded,       ///< The same, after a sorted load of all keys, so a quarter of the data goes.
  shrinking,    ///< The same, but values are four times as long during the first two passes.
  rising_keys,  ///< Each insert has a new key after all others, and a random one goes.
};
constexpr std::array kStoryNames = {"steady", "loaded first", "shrinking", "rising keys"};

struct Mix {
  std::vector<Band> bands;
  std::uint64_t keys;
  Story story = Story::steady;
  std::uint64_t each_commit = 100;
};

struct Mode {
  const char* name;
  Durability durability;
  bool syncs_after_each_pass;
  double limit;  ///< Of the file's size over that of its data.
};

class Life {
 public:
  Life(Mix mix, const Options& options)
      : mix_(std::move(mix)), db_(Database::open(path_, options)), keys_(mix_.keys) {
    std::iota(keys_.begin(), keys_.end(), 0);
    if (mix_.story != Story::loaded) return;
    db_.write([&](WriteTxn& txn) {
      for (const std::uint64_t key : keys_) put(txn.table(), key_of(key));
    });
  }

  /// Makes as many changes as there are keys.
  void pass() {
    ++passes_;
    for (std::uint64_t done = 0; done < mix_.keys; done += mix_.each_commit) {
      db_.write([&](WriteTxn& txn) {
        for (std::uint64_t i = 0; i < mix_.each_commit; ++i) change(txn.table());
      });
    }
  }
  void sync() { db_.sync(); }

  [[nodiscard]] double file_against_data() const {
    return static_cast<double>(std::filesystem::file_size(path_)) / static_cast<double>(live_);
  }
  [[nodiscard]] const Database& db() const { return db_; }

 private:
  /// A third of the changes to a record erase it.
  void change(MutableTable table) {
    std::uint64_t& number = keys_[random_() % mix_.keys];
    const std::string key = key_of(number);
    const std::optional<std::string_view> old = table.get(key);
    if (old) live_ -= key.size() + old->size();
    if (!old && mix_.story == Story::rising_keys) number = next_key_++;
    if (old && random_() % 3 == 0) {
      table.erase(key);
    } else {
      put(table, key_of(number));
    }
  }

  void put(MutableTable table, const std::string& key) {
    const bool is_long = mix_.story == Story::shrinking && passes_ <= 2;
    const std::size_t size = random_size() * (is_long ? 4 : 1);
    if (size > bytes_.size()) bytes_.resize(size, 'v');
    table.put(key, std::string_view(bytes_).substr(0, size));
    live_ += key.size() + size;
  }

  std::size_t random_size() {
    double percent = std::uniform_real_distribution<double>(0, 100)(random_);
    auto band = mix_.bands.begin();
    for (; band + 1 != mix_.bands.end() && percent >= band->percent; ++band) {
      percent -= band->percent;
    }
    return static_cast<std::size_t>(
        band->shortest * std::pow(band->longest / band->shortest, percent / band->percent));
  }

  Mix mix_;
  Directory directory_;
  std::string path_ = directory_.path() + "/store";
  Database db_;
  std::vector<std::uint64_t> keys_;  ///< Those that a change may pick, present or not.
  std::uint64_t next_key_ = mix_.keys;
  std::string bytes_;
  int passes_ = 0;
  std::mt19937_64 random_{1};
  std::uint64_t live_ = 0;
};

/// Prints the rest of a row. Returns whether the file levelled off below the mode's limit.
bool age(std::ostream& out, const Mix& mix, const Mode& mode) {
  constexpr std::uint64_t kPasses = 20;
  Life life(mix, {.durability = mode.durability});
  std::vector<double> ratios;
  for (std::uint64_t pass = 1; pass <= kPasses; ++pass) {
    life.pass();
    if (mode.syncs_after_each_pass) life.sync();
    if (pass % 5 == 0) fmt::print(out, " {:.2f} |", ratios.emplace_back(life.file_against_data()));
  }
  expect(life.db().verify().fault_count, 0);
  const StoreStats stats = life.db().stats();
  fmt::print(out, " {:.2f} | {:.2f} |\n",
             life.db().read([](const ReadTxn& txn) { return txn.table().stats().leaf_fill; }),
             static_cast<double>(stats.used_bytes) / static_cast<double>(stats.total_bytes));
  out.flush();
  return ratios[3] < mode.limit && ratios[3] < 1.1 * ratios[1];
}

}  // namespace

bool run_ageing(std::ostream& out) {
  const std::vector<Mix> mixes = {{{{16, 80}}, 200'000},
                                  {{{10, 300}}, 200'000},
                                  {{{10, 2000}}, 100'000},
                                  {{{10, 10'000}}, 50'000},
                                  {{{10, 200'000}}, 20'000},
                                  {{{10, 100, 90}, {500, 2000, 9}, {20'000, 100'000, 1}}, 100'000},
                                  {{{10, 300}}, 100'000, Story::loaded},
                                  {{{10, 2000}}, 50'000, Story::shrinking},
                                  {{{10, 300}}, 100'000, Story::rising_keys},
                                  {{{10, 2000}}, 50'000, Story::steady, 1000}};
  // Until the next sync, the durable commit keeps a copy of all that has changed. One sync a pass
  // is the worst case: the file then has nearly every page twice, and so twice the limit.
  const std::vector<Mode> modes = {{"full", Durability::full, false, 2},
                                   {"relaxed, no sync", Durability::relaxed, false, 2},
                                   {"relaxed, a sync a pass", Durability::relaxed, true, 4}};

  out << "| Bytes in a value | Keys | Story | Changes a commit | Commits | After 5 changes a key | "
         "10 | 15 | 20 | Leaf fill | In use |\n"
         "|---|--:|---|--:|---|--:|--:|--:|--:|--:|--:|\n";
  bool is_sound = true;
  for (const Mix& mix : mixes) {
    std::string sizes;
    for (const Band& band : mix.bands) {
      sizes += fmt::format("{}{}% of {} to {}", sizes.empty() ? "" : ", ", band.percent,
                           band.shortest, band.longest);
    }
    for (const Mode& mode : modes) {
      fmt::print(out, "| {} | {} | {} | {} | {} |", sizes, mix.keys,
                 kStoryNames.at(static_cast<std::size_t>(mix.story)), mix.each_commit, mode.name);
      is_sound = age(out, mix, mode) && is_sound;
    }
  }
  return is_sound;
}

}  // namespace coppice::bench
