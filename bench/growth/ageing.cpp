#include "ageing.hpp"

#include <fmt/ostream.h>

#include <cmath>
#include <filesystem>
#include <random>

#include "world.hpp"

namespace coppice::bench {
namespace {

/// The logarithm of a value's size is evenly spread.
struct Mix {
  double shortest;
  double longest;
  std::uint64_t keys;
};

class Life {
 public:
  Life(const Mix& mix, Durability durability)
      : mix_(mix), db_(Database::open(path_, {.durability = durability})) {}

  /// Makes as many changes as there are keys. A third of those to a record erase it. Relaxed
  /// commits are synced only at the end, which is their worst case.
  void pass() {
    constexpr std::uint64_t kEachCommit = 100;
    for (std::uint64_t done = 0; done < mix_.keys; done += kEachCommit) {
      db_.write([&](WriteTxn& txn) {
        for (std::uint64_t i = 0; i < kEachCommit; ++i) change(txn.table());
      });
    }
    db_.sync();
  }

  [[nodiscard]] double file_against_data() const {
    return static_cast<double>(std::filesystem::file_size(path_)) / static_cast<double>(live_);
  }
  [[nodiscard]] const Database& db() const { return db_; }

 private:
  void change(MutableTable table) {
    const std::string key = key_of(random_() % mix_.keys);
    const std::optional<std::string_view> old = table.get(key);
    if (old) live_ -= key.size() + old->size();
    if (old && random_() % 3 == 0) {
      table.erase(key);
      return;
    }
    const double share = std::uniform_real_distribution()(random_);
    const auto size =
        static_cast<std::size_t>(mix_.shortest * std::pow(mix_.longest / mix_.shortest, share));
    table.put(key, std::string_view(bytes_).substr(0, size));
    live_ += key.size() + size;
  }

  Mix mix_;
  Directory directory_;
  std::string path_ = directory_.path() + "/store";
  Database db_;
  std::string bytes_ = std::string(static_cast<std::size_t>(mix_.longest), 'v');
  std::mt19937_64 random_{1};
  std::uint64_t live_ = 0;
};

}  // namespace

bool run_ageing(std::ostream& out) {
  out << "| Values | Keys | Commits | After 5 changes a key | 10 | 15 | 20 | Leaf fill | In use |\n"
         "|---|--:|---|--:|--:|--:|--:|--:|--:|\n";
  bool is_sound = true;
  for (const Mix& mix : {Mix{10, 300, 200'000}, Mix{10, 2000, 100'000}, Mix{10, 10'000, 50'000},
                         Mix{10, 200'000, 20'000}}) {
    for (const Durability durability : {Durability::full, Durability::relaxed}) {
      fmt::print(out, "| {} to {} bytes | {} | {} |", mix.shortest, mix.longest, mix.keys,
                 durability == Durability::full ? "full" : "relaxed");
      Life life(mix, durability);
      std::vector<double> ratios;
      for (int pass = 1; pass <= 20; ++pass) {
        life.pass();
        if (pass % 5 != 0) continue;
        fmt::print(out, " {:.2f} |", ratios.emplace_back(life.file_against_data()));
      }
      expect(life.db().verify().fault_count, 0);
      const StoreStats stats = life.db().stats();
      fmt::print(out, " {:.2f} | {:.2f} |\n",
                 life.db().read([](const ReadTxn& txn) { return txn.table().stats().leaf_fill; }),
                 static_cast<double>(stats.used_bytes) / static_cast<double>(stats.total_bytes));
      out.flush();
      // Until a sync, the durable commit keeps a copy of all that has changed.
      const double limit = durability == Durability::full ? 2 : 4;
      is_sound = is_sound && ratios[3] < limit && ratios[3] < 1.1 * ratios[1];
    }
  }
  return is_sound;
}

}  // namespace coppice::bench
