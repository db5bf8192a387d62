// Cuts the power of a real file system under several writers, again and again, and checks what is
// left of their store. It needs root.

#include <algorithm>
#include <iostream>
#include <thread>
#include <vector>

#include "filesystems/history.hpp"
#include "filesystems/volume.hpp"
#include "filesystems/writers.hpp"
#include "support/choices.hpp"
#include "support/model/model.hpp"

namespace coppice::test {
namespace {

/// The writers that share the store until one cut.
struct Team {
  const char* name;
  std::vector<WriterKind> kinds;
  /// A control must lose some commits. Otherwise the cuts are too gentle to show a missing sync.
  bool is_control = false;
};

std::vector<Team> teams() {
  constexpr WriterKind kFull{.durability = Durability::full};
  constexpr WriterKind kFullWithUpkeep{.durability = Durability::full, .does_upkeep = true};
  constexpr WriterKind kRelaxed{.durability = Durability::relaxed};
  constexpr WriterKind kRelaxedWithUpkeep{.durability = Durability::relaxed, .does_upkeep = true};
  constexpr WriterKind kGrouped{.durability = Durability::grouped};
  constexpr WriterKind kMapped{.durability = Durability::relaxed, .mapped_writes = true};
  return {
      {.name = "grouped", .kinds = {kGrouped, kGrouped, kGrouped, kGrouped, kGrouped}},
      {.name = "all kinds of", .kinds = {kGrouped, kGrouped, kFull, kMapped, kRelaxedWithUpkeep}},
      {.name = "durable", .kinds = {kFull, kFull, kFull, kFullWithUpkeep}},
      {.name = "mixed", .kinds = {kFull, kRelaxed, kRelaxed, kRelaxedWithUpkeep}},
      {.name = "relaxed", .kinds = {kRelaxed, kMapped, kMapped}, .is_control = true},
  };
}

/// Acknowledging a commit also acknowledges those before it, whose writers may not have heard yet.
struct Counts {
  std::uint64_t cuts = 0;
  std::uint64_t cuts_of_new_stores = 0;
  std::uint64_t acknowledged = 0;
  std::uint64_t promised = 0;
  std::uint64_t lost = 0;
};

/// One store at a time, which lives through a few cuts.
class PowerCuts {
 public:
  PowerCuts(const std::string& type, std::uint64_t seed)
      : volume_(type), path_(volume_ / "folder/test.db"), choices_(seed) {}

  /// Throws unless the store is whole after the cut, and has each commit that was promised.
  void cut_under(const Team& team, Counts& counts) {
    const bool is_new = counts.cuts == 0 || choices_.one_in(4);
    if (is_new) start_afresh();
    // A new seed keeps the pages of a lost commit from passing for those of its successor.
    const std::uint64_t commit_seed = choices_.below(std::uint64_t{1} << 62U);
    const std::uint64_t before = history_.newest();
    const Acknowledgements told = write_and_cut(team, commit_seed, is_new);
    volume_.restart();
    check_store(commit_seed);

    const std::uint64_t kept = history_.newest();
    if (kept < told.promised) {
      throw Mismatch("commit " + std::to_string(told.promised) +
                     " was acknowledged as durable, but the store ends at " + std::to_string(kept));
    }
    require(told.count == 0 || before + told.count <= told.newest,
            "two writers built on the same commit");
    ++counts.cuts;
    counts.cuts_of_new_stores += is_new ? 1 : 0;
    counts.acknowledged += std::max(told.newest, before) - before;
    counts.promised += std::max(told.promised, before) - before;
    counts.lost += std::max(told.newest, kept) - kept;
  }

 private:
  void start_afresh() {
    std::filesystem::remove_all(volume_ / "folder");
    std::filesystem::create_directory(volume_ / "folder");
    volume_.sync();
    history_ = {};
  }

  Acknowledgements write_and_cut(const Team& team, std::uint64_t commit_seed, bool is_new) {
    Writers writers(path_, team.kinds, std::size_t{4096} << choices_.below(5), commit_seed);
    if (choices_.one_in(is_new ? 3 : 10)) {
      // This cut meets the writers as they create or recover the store.
      pause_up_to(4000);
    } else if (is_new) {
      writers.wait_for(choices_.below(3));
    } else {
      writers.wait_for(1 + choices_.below(120));
      if (choices_.one_in(2)) write_back_some();
      if (choices_.one_in(2)) pause_up_to(3000);
    }
    writers.stop_listening();
    volume_.cut_power();
    return writers.end();
  }

  void pause_up_to(std::uint64_t microseconds) {
    std::this_thread::sleep_for(std::chrono::microseconds(choices_.below(microseconds)));
  }

  /// Starting at the front often puts a meta on the disk without all of its pages.
  void write_back_some() {
    const std::uint64_t size = std::filesystem::file_size(path_);
    const std::uint64_t offset = choices_.one_in(2) ? 0 : choices_.below(size);
    write_back(path_, static_cast<off_t>(offset), static_cast<off_t>(1 + choices_.below(size)));
  }

  void check_store(std::uint64_t commit_seed) {
    // A read-only check leaves the recovery to the next writers.
    const bool read_only = choices_.one_in(2);
    if (history_.newest() == 0 && !std::filesystem::exists(path_)) return;
    const Database db = Database::open(path_, {.create = false, .read_only = read_only});
    require_sound(db);
    const ReadTxn txn = db.begin_read();
    const std::uint64_t newest = History::newest_in(txn);
    require(newest >= history_.newest(), "a commit that survived an earlier cut is gone");
    history_.advance_to(newest, commit_seed);
    history_.check(txn);
  }

  Volume volume_;
  std::string path_;
  Choices choices_;
  History history_;
};

/// A commit to a store that has just replaced another is only durable if the rename is.
void cut_after_replacing(const std::string& type) {
  const Volume volume(type);
  const auto put = [&](std::string_view name, std::string_view key) {
    Database::open(volume / name).write([&](WriteTxn& txn) { txn.table().put(key, ""); });
  };
  put("live.db", "old");
  // The new store has room, so that the last commit does not grow it, which would sync the rename.
  for (int i = 0; i < 10; ++i) put("next.db", "new");
  volume.sync();
  std::filesystem::rename(volume / "next.db", volume / "live.db");
  put("live.db", "acknowledged");
  volume.cut_power();
  volume.restart();
  const Database db = Database::open(volume / "live.db");
  require(db.read([](ReadTxn& txn) { return txn.table().get("acknowledged").has_value(); }),
          "a power cut has undone a rename, and a commit with it");
}

void run_teams(const std::string& type, std::size_t rounds) {
  PowerCuts cuts(type, seed());
  const std::vector<Team> all = teams();
  std::vector<Counts> counts(all.size());
  // The teams take turns, so each also inherits stores that the others left.
  for (std::size_t cut = 0; cut < rounds * all.size(); ++cut) {
    const std::size_t turn = cut % all.size();
    try {
      cuts.cut_under(all[turn], counts[turn]);
    } catch (const std::exception& error) {
      throw Mismatch("cut " + std::to_string(cut + 1) + ", under " + all[turn].name +
                     " writers: " + error.what());
    }
  }
  for (std::size_t turn = 0; turn < all.size(); ++turn) {
    const Counts& team = counts[turn];
    std::cout << type << ", " << all[turn].name << " writers: " << team.cuts << " cuts ("
              << team.cuts_of_new_stores << " of new stores), " << team.acknowledged
              << " commits acknowledged, " << team.promised << " durable and all kept, "
              << team.lost << " others lost\n";
    if (all[turn].is_control) {
      require(team.lost != 0, "the control lost no commit, so these cuts prove nothing");
    } else {
      require(team.promised != 0, "no commit was durable, so these cuts prove nothing");
    }
  }
}

}  // namespace
}  // namespace coppice::test

int main(int argc, char** argv) {
  if (argc != 3) {
    std::cerr << "usage: power-cuts ext4|xfs CUTS_PER_TEAM\n";
    return 2;
  }
  try {
    coppice::test::cut_after_replacing(argv[1]);
    coppice::test::run_teams(argv[1], std::stoull(argv[2]));
  } catch (const std::exception& error) {
    std::cerr << "power-cuts: " << argv[1] << ": " << error.what() << '\n';
    return 1;
  }
}
