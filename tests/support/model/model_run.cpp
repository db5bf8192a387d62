#include "support/model/model_run.hpp"

#include <array>

namespace coppice::test {

ModelRun::ModelRun(Choices& choices, std::string path, EditLimits limits)
    : choices_(choices), path_(std::move(path)), limits_(limits), db_(open()) {}

Database ModelRun::open() {
  static constexpr std::array kThresholds = {0.25, 0.25, 0.0, 0.5};
  Options options{.comparators = test_comparators(), .secret = secret_};
  if (choices_.one_in(2)) options.decrypted_budget = choices_.below(300'000);
  options.durability = choices_.one_in(2) ? Durability::full : Durability::relaxed;
  if (choices_.one_in(3)) options.page_size <<= choices_.below(5);
  if (choices_.one_in(3)) options.dirty_budget = choices_.below(200'000);
  if (choices_.one_in(4)) options.size_limit = choices_.one_in(2) ? 0 : std::uint64_t{1} << 40U;
  options.merge_threshold = choices_.among(kThresholds);
  return Database::open(path_, options);
}

void ModelRun::run(std::size_t rounds) {
  for (std::size_t round = 0; round < rounds && !choices_.is_spent(); ++round) {
    const std::uint64_t kind = choices_.below(16);
    if (kind == 0) {
      // Held snapshots keep the old handle open, and so make this a second one.
      if (choices_.one_in(2)) held_.clear();
      {
        const Database closed = std::move(db_);
      }
      db_ = open();
    } else if (kind <= 2) {
      use_named_snapshots();
    } else if (kind <= 5) {
      use_held_snapshots();
    } else if (kind == 6 && held_.empty()) {
      db_.compact();
    } else {
      transact();
    }
    require_sound(db_);
    model_.newest.check(db_.begin_read());
  }
  model_.check(db_);
  for (const auto& [txn, model] : held_) model.check(txn);
}

void ModelRun::transact() {
  if (choices_.one_in(8)) {
    db_.batch([&](WriteTxn& txn) {
      Edits(choices_, txn, model_.newest, limits_).run(choices_.below(30));
    });
    return;
  }
  WriteTxn txn = db_.begin_write();
  Model draft = model_.newest;
  Edits(choices_, txn, draft, limits_).run(choices_.below(choices_.one_in(3) ? 4 : 100));
  if (choices_.one_in(4)) draft.check(txn);
  if (choices_.one_in(6)) return;
  txn.commit();
  model_.newest = draft;
}

void ModelRun::use_named_snapshots() {
  const std::string name = "s" + std::to_string(choices_.below(3));
  const auto known = model_.snapshots.find(name);
  if (known == model_.snapshots.end()) {
    db_.create_snapshot(name);
    model_.snapshots.emplace(name, model_.newest);
  } else if (choices_.one_in(4)) {
    db_.restore_snapshot(name);
    model_.newest = known->second;
  } else {
    if (choices_.one_in(2)) held_.emplace_back(db_.begin_read(name), known->second);
    require(db_.drop_snapshot(name), "a snapshot cannot be dropped");
    model_.snapshots.erase(known);
  }
}

void ModelRun::use_held_snapshots() {
  if (held_.empty() || choices_.one_in(3)) {
    held_.emplace_back(db_.begin_read(), model_.newest);
    return;
  }
  auto& [txn, model] = choices_.among(held_);
  model.check(txn);
  check_diff(txn, model, db_.begin_read(), model_.newest);
  const auto& [name, expected] = choices_.among(model.tables());
  RecordSource source(choices_, *expected, 1);
  for (int query = 0; query < 20; ++query) {
    check_random_query(choices_, source, txn.table(name), *expected);
  }
  std::swap(choices_.among(held_), held_.back());
  held_.pop_back();
}

}  // namespace coppice::test
