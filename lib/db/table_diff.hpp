// The differences between two commits of one store, table by table.
#pragma once

#include <functional>

#include "coppice/watch.hpp"
#include "db/txn_state.hpp"
#include "tree/diff.hpp"

namespace coppice::detail {

/// A table in each of the two commits; null in one that lacks it.
using VisitTables =
    std::function<void(std::string_view name, const TableState* before, const TableState* after)>;

/// Visits the tables that may differ, in the order of their names.
void for_each_changed_table(TxnState& from, TxnState& to, const VisitTables& visit);

/// Whether one can be made into the other record by record, rather than by replacing all.
[[nodiscard]] inline bool can_be_merged(const TableState* before, const TableState* after) {
  return before != nullptr && after != nullptr && before->is_same_kind(*after) &&
         !before->tree.root.is_empty() && !after->tree.root.is_empty();
}

/// Visits the differences between two tables that `can_be_merged`.
void diff_records(const TableState& before, const TableState& after, const VisitDifference& visit,
                  std::string_view prefix = {});

/// `diff`, for `only` some of the changes.
void diff_tables(const ReadTxn& from, const ReadTxn& to, const WatchOptions& only,
                 const std::function<void(const Change&)>& visit);

/// Gives `txn` an empty table `name` with `options`, whatever it has under that name.
MutableTable replace_table(WriteTxn& txn, std::string_view name, const TableOptions& options);

}  // namespace coppice::detail
