// Random changes, made to a write transaction and its model alike.
#pragma once

#include <vector>

#include "support/model/queries.hpp"

namespace coppice::test {

struct EditLimits {
  std::size_t burst = 300;  ///< The most records that one step puts or erases singly.
  std::size_t largest_value = 300'000;
};

/// Open savepoints are committed when this ends.
class Edits {
 public:
  Edits(Choices& choices, WriteTxn& txn, Model& model, EditLimits limits)
      : choices_(choices), txn_(txn), model_(model), limits_(limits) {}

  /// Makes `steps` changes or queries, or as many as the choices last for.
  void run(std::size_t steps);

 private:
  struct OpenCursor {
    std::string table;
    ModelCursor cursor;
  };

  void step();
  void edit_tables();
  /// Puts enough values for the table to train a dictionary.
  void teach(MutableTable table, ModelTable& model);
  void edit_savepoints();
  void edit_records(MutableTable table, ModelTable& model, RecordSource& source);
  void put_one(MutableTable& table, ModelTable& model, const Pair& record);
  void put_many(MutableTable& table, ModelTable& model, RecordSource& source);
  void erase_one(MutableTable& table, ModelTable& model, const Pair& record);
  void step_cursors(const std::string& name, ModelTable& model, RecordSource& source);

  Choices& choices_;
  WriteTxn& txn_;
  Model& model_;
  EditLimits limits_;
  std::vector<std::pair<Savepoint, Model>> savepoints_;
  std::vector<OpenCursor> cursors_;
};

}  // namespace coppice::test
