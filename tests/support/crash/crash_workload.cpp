#include "support/crash/crash_workload.hpp"

#include <filesystem>

namespace coppice::test {

using Mishap = Recorder::Mishap;

constexpr std::array kModes{Durability::full, Durability::grouped, Durability::relaxed};

CrashWorkload::CrashWorkload(Choices& choices, std::string path, StoreModel start,
                             std::optional<Secret> secret)
    : choices_(choices),
      path_(std::move(path)),
      secret_(std::move(secret)),
      model_(std::move(start)) {
  history_.states.push_back({model_});
  if (std::filesystem::exists(path_)) history_.exists_from = 0;
}

History CrashWorkload::run(std::size_t steps) {
  for (std::size_t done = 0; done < steps; ++done) step(handles_.at(choices_.one_in(4) ? 1 : 0));
  for (Handle& handle : handles_) handle.db.reset();
  intruder_.reset();
  history_.events = recorder_.events();
  return std::move(history_);
}

void CrashWorkload::step(Handle& handle) {
  // A creator that dies before it names its file leaves nothing; the disk here models one file.
  if (choices_.one_in(4) && std::filesystem::exists(path_)) {
    const std::size_t most_writes = choices_.one_in(3) ? 20 : 6;
    const auto mishap = static_cast<Mishap>(1 + choices_.below(4));
    recorder_.plan(
        mishap,
        choices_.below(mishap == Mishap::kill || mishap == Mishap::full_disk ? most_writes : 2));
  }
  std::optional<Error> failure;
  try {
    act(handle);
  } catch (const Error& error) {
    failure = error;
  }
  recorder_.during_next_sync(nullptr);
  // This comes while the mishap lasts, so that a dead process closes nothing.
  if (failure) {
    handle.db.reset();
    intruder_.reset();
  }
  const Mishap struck = recorder_.calm();
  if (failure && struck == Mishap::none) throw Mismatch(failure->what());
  if (struck != Mishap::none && handle.db) {
    recorder_.plan(Mishap::kill, 0);
    handle.db.reset();
    intruder_.reset();
    recorder_.calm();
  }
}

void CrashWorkload::act(Handle& handle) {
  Database& db = opened(handle);
  if (!intruder_ && choices_.one_in(2)) {
    intruder_ = Database::open(
        path_,
        {.durability = Durability::relaxed, .comparators = test_comparators(), .secret = secret_});
  }
  if (is_in_doubt_) settle(db);
  switch (choices_.below(15)) {
    case 0:
      handle.db.reset();
      intruder_.reset();
      break;
    case 1: {
      const std::size_t state = newest();
      if (choices_.one_in(2)) recorder_.during_next_sync([&] { intrude(); });
      db.sync();
      acknowledge(state);
      break;
    }
    case 5:
      // Only a long run of unsynced commits goes through the mapping, grows the file in steps,
      // reuses its own pages, and has its part of the free list's log squashed.
      if (!handle.is_durable()) hurry(db, choices_.one_in(4) ? 100 : 24);
      break;
    case 2:
      if (choices_.one_in(2)) db.compact();
      break;
    case 3:
    case 4: use_snapshots(handle); break;
    default: transact(handle);
  }
}

Database& CrashWorkload::opened(Handle& handle) {
  if (handle.db) return *handle.db;
  Options options{.comparators = test_comparators(), .secret = secret_};
  options.durability = choices_.among(kModes);
  options.mapped_writes = choices_.one_in(2);
  if (choices_.one_in(8)) options.page_size = 16384;
  if (choices_.one_in(4)) options.dirty_budget = choices_.below(30'000);
  if (choices_.one_in(4)) options.unsynced_limit = choices_.below(100'000);
  if (choices_.one_in(4)) options.decrypted_budget = 0;
  handle.options = options;
  return handle.db.emplace(Database::open(path_, options));
}

void CrashWorkload::transact(Handle& handle) {
  StoreModel next = model_;
  const auto edit = [&](WriteTxn& txn) {
    Edits(choices_, txn, next.newest, {.burst = 30, .largest_value = 150'000})
        .run(1 + choices_.below(12));
  };
  if (choices_.one_in(8)) {
    opened(handle).batch([&](WriteTxn& txn) {
      edit(txn);
      propose(next);
    });
    accept(newest(), handle.is_durable());
    return;
  }
  WriteTxn txn = opened(handle).begin_write();
  edit(txn);
  if (choices_.one_in(8)) return;
  if (choices_.one_in(2)) recorder_.during_next_sync([&] { intrude(); });
  const Durability durability =
      choices_.one_in(4) ? choices_.among(kModes) : handle.options.durability;
  attempt(next, durability != Durability::relaxed, [&] { txn.commit(durability); });
}

void CrashWorkload::hurry(Database& db, std::size_t commits) {
  for (; commits != 0; --commits) {
    StoreModel next = model_;
    WriteTxn txn = db.begin_write();
    Edits(choices_, txn, next.newest, {.burst = 3, .largest_value = 9000}).run(1);
    attempt(next, false, [&] { txn.commit(); });
  }
}

/// It runs inside another handle's sync, so it must not wait for that handle.
void CrashWorkload::intrude() {
  if (!intruder_ || intruder_->readers().writer) return;
  accept(newest(), false);  // The writer lock is free, so the commit being synced is published.
  hurry(*intruder_, 1 + choices_.below(5));
}

void CrashWorkload::use_snapshots(Handle& handle) {
  Database& db = opened(handle);
  const std::string name = "s" + std::to_string(choices_.below(2));
  StoreModel next = model_;
  if (next.snapshots.emplace(name, next.newest).second) {
    attempt(next, true, [&] { db.create_snapshot(name); });
  } else if (choices_.one_in(3)) {
    next.newest = next.snapshots.at(name);
    attempt(next, true, [&] { db.restore_snapshot(name); });
  } else {
    next.snapshots.erase(name);
    attempt(next, true, [&] { db.drop_snapshot(name); });
  }
}

void CrashWorkload::attempt(const StoreModel& next, bool is_durable,
                            const std::function<void()>& commit) {
  propose(next);
  const std::size_t state = newest();
  commit();
  accept(state, is_durable);
}

void CrashWorkload::propose(const StoreModel& next) {
  history_.states.push_back({next, recorder_.events().size()});
  is_in_doubt_ = true;
}

void CrashWorkload::accept(std::size_t state, bool is_durable) {
  is_in_doubt_ = false;
  model_ = history_.states.back().model;
  if (is_durable) acknowledge(state);
}

void CrashWorkload::acknowledge(std::size_t state) {
  const std::size_t now = recorder_.events().size();
  history_.exists_from = std::min(history_.exists_from, now);
  for (std::size_t i = 0; i < state; ++i) {
    history_.states[i].possible_until = std::min(history_.states[i].possible_until, now);
  }
}

void CrashWorkload::settle(Database& db) {
  db.begin_write().abort();
  if (history_.states.back().model.matches(db)) {
    model_ = history_.states.back().model;
  } else {
    model_.check(db);  // Without a power cut nothing is lost, whatever the durability.
    history_.states.push_back({model_, recorder_.events().size()});
  }
  is_in_doubt_ = false;
}

}  // namespace coppice::test
