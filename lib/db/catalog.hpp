// A transaction's trees: its tables, the catalog that lists them, and the snapshot list.
#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "db/table_state.hpp"
#include "tree/tree_editor.hpp"
#include "write/pager.hpp"

namespace coppice::detail {

/// The longest name of a table or a snapshot, at any page size.
constexpr std::size_t kMaxName = max_short_key(kMinPageSize);

/// A writer adds and removes names in the catalog at once, but stores a table's root and widths
/// there only when it commits. Until then they are in its `TableState`, which stays open.
class Catalog {
 public:
  /// Tables decompress their values into `room`.
  explicit Catalog(Room& room) : room_(room) {}

  /// Starts on the commit `roots`. Tables stay open from one transaction to the next. If the
  /// catalog has changed, each is looked up again at its next use, and mostly just takes its new
  /// root.
  void attach(const Pager& pager, const PageReader& pages, const Roots& roots) {
    if (pages_ != &pages || has_changes_ || roots.catalog != roots_.catalog) [[unlikely]] {
      reset(pager, pages, roots);
    }
    roots_ = roots;
    unnamed_.tree.root = roots.unnamed;
    snapshots_.tree.root = roots.snapshots;
  }
  void detach() noexcept;

  [[nodiscard]] const Roots& roots() const { return roots_; }
  [[nodiscard]] TableState& list() { return list_; }
  [[nodiscard]] TableState& snapshots() { return snapshots_; }

  /// Null if there is no such table. Threads may call this at once in a read transaction.
  [[nodiscard]] TableState* find(std::string_view name) {
    TableState* const unnamed = name.empty() ? unnamed_if_read() : nullptr;
    return unnamed != nullptr ? unnamed : find_listed(name);
  }
  /// The unnamed table, unless its record is yet to be read.
  [[nodiscard]] TableState* unnamed_if_read() {
    return unnamed_unread_.load(std::memory_order_acquire) ? nullptr : &unnamed_;
  }
  [[nodiscard]] std::vector<std::string> names() const;
  [[nodiscard]] std::uint64_t count_names() const {
    return list_.tree.size() - (unnamed_.is_listed ? 1 : 0);
  }

  // The rest is for a writer, which has checked its arguments.

  /// Comes before each change to `table`.
  void note_change(TableState& table) {
    ++table.version;
    if (!table.changed || !table.is_unspilled || table.saved_in != savepoint_) [[unlikely]] {
      note_first_change(table);
    }
  }

  [[nodiscard]] TableState& create(TreeEditor& editor, std::string_view name,
                                   const TableOptions& options);
  /// Gives an empty table other options.
  void convert(TreeEditor& editor, TableState& table, const TableOptions& options);
  void set_types(TreeEditor& editor, TableState& table, std::string key_type,
                 std::string value_type);
  void drop(TreeEditor& editor, TableState& table);
  void rename(TreeEditor& editor, TableState& table, std::string_view name);

  /// For spilling. A table that has been spilled costs later calls nothing, until it changes again.
  [[nodiscard]] std::vector<PageRef*> dirty_roots();
  /// Writes out everything, and returns the roots to commit.
  [[nodiscard]] Roots write_trees(TreeEditor& editor);

  /// Returns an id that no other savepoint of this transaction has.
  std::uint64_t begin_savepoint();
  /// Zero outside any.
  [[nodiscard]] std::uint64_t innermost_savepoint() const { return savepoint_; }
  [[nodiscard]] bool has_savepoint(std::uint64_t id) const;
  void commit_savepoint();
  void roll_back_savepoint();

 private:
  struct Saved {
    TableState* table;
    TableState before;
  };
  struct Savepoint {
    std::uint64_t id = 0;
    std::size_t changed = 0;  ///< The length of `changed_` when it began.
    std::vector<Saved> saved;
  };

  void reset(const Pager& pager, const PageReader& pages, const Roots& roots);
  void start(TableState& table, std::string_view name, const TableRecord& record) const;
  void renew(TableState& table, const PageRef& root) const;
  void read(TableState& table, std::string_view name, std::string_view record) const;
  [[nodiscard]] TableState* find_listed(std::string_view name);
  void note_first_change(TableState& table);
  void note_unspilled(TableState& table);
  void note_options(TreeEditor& editor, TableState& table);
  /// Lists `table` under its name. An unwritten root is left out.
  void put_record(TreeEditor& editor, const TableState& table);
  void erase_record(TreeEditor& editor, std::string_view name);

  Room& room_;
  const PageReader* pages_ = nullptr;
  bool has_changes_ = false;
  std::atomic<bool> unnamed_unread_{false};  ///< Its record is yet to be read from the catalog.
  Roots roots_;
  TableState unnamed_;
  TableState snapshots_;
  TableState list_;
  const Pager* pager_ = nullptr;
  std::uint64_t resets_ = 0;
  std::mutex mutex_;
  std::deque<TableState> named_;
  std::map<std::string, TableState*, std::less<>> by_name_;
  std::vector<TableState*> changed_;
  std::vector<TableState*> unspilled_;  ///< Each once, and among them all that have dirty pages.
  std::vector<Savepoint> savepoints_;
  std::uint64_t savepoint_ = 0;
  std::uint64_t last_savepoint_ = 0;
};

}  // namespace coppice::detail
