#include "support/crash_workload.hpp"

#include <filesystem>

namespace coppice::test {

using Mishap = Recorder::Mishap;

CrashWorkload::CrashWorkload(Choices& choices, std::string path, StoreModel start)
    : choices_(choices), path_(std::move(path)), model_(std::move(start)) {
  history_.states.push_back({model_});
  if (std::filesystem::exists(path_)) history_.exists_from = 0;
}

History CrashWorkload::run(std::size_t steps) {
  for (std::size_t done = 0; done < steps; ++done) step(handles_.at(choices_.one_in(4) ? 1 : 0));
  for (Handle& handle : handles_) handle.db.reset();
  history_.events = recorder_.events();
  return std::move(history_);
}

void CrashWorkload::step(Handle& handle) {
  // A creator that dies before it names its file leaves nothing; the disk here models one file.
  if (choices_.one_in(4) && std::filesystem::exists(path_)) {
    const auto mishap = static_cast<Mishap>(1 + choices_.below(4));
    recorder_.plan(mishap,
                   choices_.below(mishap == Mishap::kill || mishap == Mishap::full_disk ? 6 : 2));
  }
  std::optional<Error> failure;
  try {
    act(handle);
  } catch (const Error& error) {
    failure = error;
  }
  if (failure) handle.db.reset();  // While the mishap lasts, so that a dead process closes nothing.
  const Mishap struck = recorder_.calm();
  if (failure && struck == Mishap::none) throw Mismatch(failure->what());
  if (struck != Mishap::none && handle.db) {
    recorder_.plan(Mishap::kill, 0);
    handle.db.reset();
    recorder_.calm();
  }
}

void CrashWorkload::act(Handle& handle) {
  Database& db = opened(handle);
  if (is_in_doubt_) settle(db);
  switch (choices_.below(14)) {
    case 0: handle.db.reset(); break;
    case 1:
      db.sync();
      acknowledge();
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
  Options options{.comparators = test_comparators()};
  handle.is_durable = choices_.one_in(2);
  options.durability = handle.is_durable ? Durability::full : Durability::relaxed;
  if (choices_.one_in(8)) options.page_size = 16384;
  if (choices_.one_in(4)) options.dirty_budget = choices_.below(30'000);
  if (choices_.one_in(4)) options.unsynced_limit = choices_.below(100'000);
  return handle.db.emplace(Database::open(path_, options));
}

void CrashWorkload::transact(Handle& handle) {
  StoreModel next = model_;
  const auto edit = [&](WriteTxn& txn) {
    Edits(choices_, txn, next.newest, {.burst = 30, .largest_value = 80'000})
        .run(1 + choices_.below(12));
  };
  if (choices_.one_in(8)) {
    opened(handle).batch([&](WriteTxn& txn) {
      edit(txn);
      propose(next);
    });
    accept(handle.is_durable);
    return;
  }
  WriteTxn txn = opened(handle).begin_write();
  edit(txn);
  if (choices_.one_in(8)) return;
  attempt(next, handle.is_durable, [&] { txn.commit(); });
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
  commit();
  accept(is_durable);
}

void CrashWorkload::propose(const StoreModel& next) {
  history_.states.push_back({next, recorder_.events().size()});
  is_in_doubt_ = true;
}

void CrashWorkload::accept(bool is_durable) {
  is_in_doubt_ = false;
  model_ = history_.states.back().model;
  if (is_durable) acknowledge();
}

void CrashWorkload::acknowledge() {
  const std::size_t now = recorder_.events().size();
  history_.exists_from = std::min(history_.exists_from, now);
  for (std::size_t i = 0; i + 1 < history_.states.size(); ++i) {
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
