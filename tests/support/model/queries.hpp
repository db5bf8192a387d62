// Random reads, each checked against the model.
#pragma once

#include <optional>

#include "support/model/records.hpp"

namespace coppice::test {

/// One of: get, get_many, a range in either direction, a prefix, a count, a rank.
void check_random_query(Choices& choices, RecordSource& source, const Table& table,
                        const ModelTable& model);

/// A cursor, and where the model says that it is.
class ModelCursor {
 public:
  explicit ModelCursor(MutableCursor cursor) : cursor_(std::move(cursor)) {}

  /// Makes a random move or edit, and checks the outcome.
  void step(Choices& choices, RecordSource& source, ModelTable& model);

 private:
  using Position = ModelTable::Records::const_iterator;
  enum class Off : std::uint8_t { not_yet_used, before_first, past_last };

  void edit(Choices& choices, RecordSource& source, ModelTable& model);
  void hop(Choices& choices, RecordSource& source, ModelTable& model);
  void move_on(const ModelTable::Records& records, bool by_key);
  void move_back(const ModelTable::Records& records, bool by_key);
  void arrive(bool arrived, const ModelTable::Records& records, Position expected, Off otherwise);

  MutableCursor cursor_;
  std::optional<Pair> place_;  ///< Which may have been erased since.
  Off off_ = Off::not_yet_used;
};

}  // namespace coppice::test
