// What a commit is asked to do.
#pragma once

#include <optional>

#include "coppice/options.hpp"
#include "page/meta.hpp"

namespace coppice {

/// The default is what `WriteTxn::commit` asks for.
struct CommitRequest {
  /// Takes the place of `Options::durability`.
  std::optional<Durability> durability;
  /// Make a new commit even if nothing has changed.
  bool even_if_unchanged = false;
  /// Give back every free page at the end of the file. That counts as a change.
  bool trim_file = false;
  /// Record that the tables now equal this snapshot of another store.
  std::optional<Origin> origin;
  /// Record which of that store's commits they equal. See `History::copied`.
  std::optional<Moment> copied;
};

}  // namespace coppice
