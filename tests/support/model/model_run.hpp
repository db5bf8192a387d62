// A store's whole life, at random, checked against the model.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "support/model/edits.hpp"

namespace coppice::test {

/// Commits, aborts, reopens, held and named snapshots, diffs and compaction, with random options.
/// One store in three is encrypted.
class ModelRun {
 public:
  ModelRun(Choices& choices, std::string path, EditLimits limits = {});

  /// Throws `Mismatch` at the first difference.
  void run(std::size_t rounds);

  [[nodiscard]] const StoreModel& model() const { return model_; }

 private:
  [[nodiscard]] Database open();
  void transact();
  void use_named_snapshots();
  void use_held_snapshots();

  Choices& choices_;
  std::string path_;
  EditLimits limits_;
  std::optional<Secret> secret_ = choices_.one_in(3) ? test_secret() : std::nullopt;
  StoreModel model_;
  Database db_;
  std::vector<std::pair<ReadTxn, Model>> held_;
};

}  // namespace coppice::test
