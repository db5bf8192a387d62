// A random stretch of a store's life, recorded for the power-cut simulator.
#pragma once

#include <array>
#include <functional>
#include <optional>

#include "support/crash/recorder.hpp"
#include "support/model/edits.hpp"

namespace coppice::test {

/// What was done to the disk, and what was promised meanwhile.
struct History {
  struct State {
    StoreModel model;
    std::size_t possible_from = 0;  ///< The events before this state was first attempted.
    /// The events before a later state was acknowledged as durable.
    std::size_t possible_until = static_cast<std::size_t>(-1);
  };

  std::vector<DiskEvent> events;
  std::vector<State> states;
  /// The events before the first commit was acknowledged as durable. Until then no file need exist.
  std::size_t exists_from = static_cast<std::size_t>(-1);
};

/// Two handles with random options take turns, close and reopen, and meet kills, failed syncs and
/// full disks, in opening and recovery too. Every kind of call that writes is among their steps.
/// While one syncs outside the writer lock, a third handle may make commits.
class CrashWorkload {
 public:
  /// The store at `path` holds `start`, if it exists.
  CrashWorkload(Choices& choices, std::string path, StoreModel start, std::optional<Secret> secret);

  [[nodiscard]] History run(std::size_t steps);

 private:
  struct Handle {
    std::optional<Database> db;
    Options options;

    [[nodiscard]] bool is_durable() const { return options.durability != Durability::relaxed; }
  };

  void step(Handle& handle);
  void act(Handle& handle);
  Database& opened(Handle& handle);
  void transact(Handle& handle);
  /// Makes that many small relaxed commits.
  void hurry(Database& db, std::size_t commits);
  void intrude();
  void use_snapshots(Handle& handle);
  /// Runs `commit`, which takes the store to `next`.
  void attempt(const StoreModel& next, bool is_durable, const std::function<void()>& commit);
  void propose(const StoreModel& next);
  /// The newest state is the store's. If `is_durable`, so is `state`, which may be an older one.
  void accept(std::size_t state, bool is_durable);
  void acknowledge(std::size_t state);
  [[nodiscard]] std::size_t newest() const { return history_.states.size() - 1; }
  /// Finds out whether a commit that failed was adopted.
  void settle(Database& db);

  Choices& choices_;
  std::string path_;
  std::optional<Secret> secret_;
  Recorder recorder_;
  History history_;
  StoreModel model_;
  bool is_in_doubt_ = false;  ///< Whether the last state proposed was committed.
  std::array<Handle, 2> handles_;
  std::optional<Database> intruder_;
};

}  // namespace coppice::test
