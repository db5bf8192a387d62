#include "db/table_diff.hpp"

#include <exception>
#include <utility>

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
    txn.table().set_types(options.key_type, options.value_type);
  } else {
    txn.drop_table(name);
  }
  return Internals::table_in_any_order(txn, name, options);
}

/// What a `Diff` has yet to go through. It never moves, as its parts point at each other.
class DiffState {
 public:
  DiffState(const ReadTxn& from, const ReadTxn& to, WatchOptions only)
      : from_(Internals::handle(from)), to_(Internals::handle(to)), only_(std::move(only)) {}

  std::optional<Change> next() {
    TxnState& from = TxnState::of(from_);
    TxnState& to = TxnState::of(to_);
    if (failure_) std::rethrow_exception(failure_);
    try {
      return reporting_no_memory(from.file(), [&] { return find_next(from, to); });
    } catch (...) {
      failure_ = std::current_exception();
      throw;
    }
  }

 private:
  std::optional<Change> find_next(TxnState& from, TxnState& to) {
    for (;;) {
      if (const auto found = records_ ? records_->next() : std::nullopt) {
        const auto [before, after] = records_->values_of(*found);
        return Change{name_, found->key, before, after};
      }
      if (to_add_ != nullptr) {
        records_.emplace(no_tree_, *std::exchange(to_add_, nullptr), only_.prefix);
      } else if (choose_table(from, to)) {
        visit_if_changed(from, to, name_, std::bind_front(&DiffState::enter_table, this));
      } else {
        return std::nullopt;
      }
    }
  }

  /// Sets `name_` to the next table that may differ. False if there is none.
  bool choose_table(TxnState& from, TxnState& to) {
    if (!std::exchange(has_begun_, true)) {
      name_ = only_.table.value_or("");
      return true;
    }
    if (only_.table) return false;
    if (!tables_) tables_.emplace(from.catalog().list().tree, to.catalog().list().tree);
    while (const auto found = tables_->next()) {
      name_ = found->key;
      if (!name_.empty()) return true;
    }
    return false;
  }

  void enter_table(std::string_view /*name*/, const TableState* before, const TableState* after) {
    if (can_be_merged(before, after)) {
      before->require_order();
      records_.emplace(before->tree, after->tree, only_.prefix);
      return;
    }
    if (before != nullptr) records_.emplace(before->tree, no_tree_, only_.prefix);
    if (after != nullptr) to_add_ = &after->tree;
  }

  TxnHandle from_;
  TxnHandle to_;
  WatchOptions only_;
  Tree no_tree_{};
  bool has_begun_ = false;
  std::optional<TreeDiff> tables_;
  std::string name_;
  std::optional<TreeDiff> records_;
  const Tree* to_add_ = nullptr;  ///< A table whose records all follow those of `records_`.
  std::exception_ptr failure_;
};

void diff_tables(const ReadTxn& from, const ReadTxn& to, const WatchOptions& only,
                 const std::function<void(const Change&)>& visit) {
  reporting_no_memory(Internals::state(from).file(), [&] {
    for (DiffState diff(from, to, only); const auto change = diff.next();) visit(*change);
  });
}

}  // namespace detail

Diff::Diff(const ReadTxn& from, const ReadTxn& to, WatchOptions only)
    : state_(reporting_no_memory(detail::Internals::state(from).file(), [&] {
        return std::make_unique<detail::DiffState>(from, to, std::move(only));
      })) {}
Diff::Diff(Diff&& other) noexcept = default;
Diff& Diff::operator=(Diff&& other) noexcept = default;
Diff::~Diff() = default;

std::optional<Change> Diff::next() {
  if (!state_) fail(Errc::stale_handle, "coppice", "this diff has been moved from");
  return state_->next();
}

void diff(const ReadTxn& from, const ReadTxn& to, const std::function<void(const Change&)>& visit) {
  detail::diff_tables(from, to, {}, visit);
}

}  // namespace coppice
