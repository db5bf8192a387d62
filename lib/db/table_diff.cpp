#include "db/table_diff.hpp"

#include "db/internals.hpp"
#include "os/failure.hpp"
#include "tree/lookup.hpp"

namespace coppice {
namespace detail {
namespace {

void visit_if_changed(TxnState& from, TxnState& to, std::string_view name,
                      const VisitTables& visit) {
  const TableState* const before = from.catalog().find(name);
  const TableState* const after = to.catalog().find(name);
  const bool same = before != nullptr && after != nullptr &&
                    before->tree.root == after->tree.root && before->options == after->options;
  if (!same) visit(name, before, after);
}

}  // namespace

void for_each_changed_table(TxnState& from, TxnState& to, const VisitTables& visit) {
  visit_if_changed(from, to, {}, visit);
  diff_trees(from.catalog().list().tree, to.catalog().list().tree,
             [&](std::string_view name, MaybeValue /*before*/, MaybeValue /*after*/) {
               if (!name.empty()) visit_if_changed(from, to, name, visit);
             });
}

void diff_records(const TableState& before, const TableState& after, const VisitDifference& visit,
                  std::string_view prefix) {
  before.require_order();
  diff_trees(before.tree, after.tree, visit, prefix);
}

MutableTable replace_table(WriteTxn& txn, std::string_view name, const TableOptions& options) {
  if (name.empty()) {
    txn.table().clear();
  } else {
    txn.drop_table(name);
  }
  return Internals::table_in_any_order(txn, name, options);
}

void diff_tables(const ReadTxn& from, const ReadTxn& to, const WatchOptions& only,
                 const std::function<void(const Change&)>& visit) {
  const auto diff_table = [&](std::string_view name, const TableState* before,
                              const TableState* after) {
    const VisitDifference report = [&](std::string_view key, MaybeValue old, MaybeValue fresh) {
      visit({.table = name, .key = key, .before = old, .after = fresh});
      // The visitor must not have ended either transaction.
      static_cast<void>(Internals::state(from));
      static_cast<void>(Internals::state(to));
    };
    if (can_be_merged(before, after)) {
      diff_records(*before, *after, report, only.prefix);
      return;
    }
    if (before != nullptr) diff_trees(before->tree, Tree{}, report, only.prefix);
    if (after != nullptr) diff_trees(Tree{}, after->tree, report, only.prefix);
  };
  reporting_no_memory(Internals::state(from).file(), [&] {
    if (only.table) {
      visit_if_changed(Internals::state(from), Internals::state(to), *only.table, diff_table);
    } else {
      for_each_changed_table(Internals::state(from), Internals::state(to), diff_table);
    }
  });
}

}  // namespace detail

void diff(const ReadTxn& from, const ReadTxn& to, const std::function<void(const Change&)>& visit) {
  detail::diff_tables(from, to, {}, visit);
}

}  // namespace coppice
