#include "db/catalog.hpp"

#include <algorithm>

#include "os/failure.hpp"
#include "os/on_exit.hpp"
#include "tree/edit.hpp"
#include "tree/lookup.hpp"
#include "tree/training.hpp"
#include "tree/tree_cursor.hpp"

namespace coppice::detail {

void Catalog::detach() noexcept {
  pager_ = nullptr;
  pages_ = nullptr;
  by_name_.clear();
  named_.clear();
}

void Catalog::reset(const Pager& pager, const PageReader& pages, const Roots& roots) {
  constexpr std::size_t kMostKept = 256;
  if (pager_ != &pager || named_.size() > kMostKept) detach();
  const bool is_first = pager_ == nullptr;
  OnExit forget([&] { detach(); });
  pager_ = &pager;
  pages_ = &pages;
  ++resets_;
  changed_.clear();
  unspilled_.clear();
  savepoints_.clear();
  savepoint_ = last_savepoint_ = 0;
  has_changes_ = false;
  if (is_first) {
    start(list_, {}, {.id = kCatalogId});
    start(snapshots_, {}, {.id = kSnapshotListId});
  }
  const bool has_record = roots.unnamed_has_record != 0;
  if (is_first || (!has_record && !unnamed_.is_plain())) start(unnamed_, {}, {});
  renew(unnamed_, roots.unnamed);
  renew(list_, roots.catalog);
  renew(snapshots_, roots.snapshots);
  unnamed_.is_listed = has_record;
  unnamed_unread_.store(has_record, std::memory_order_relaxed);
  forget.cancel();
}

void Catalog::start(TableState& table, std::string_view name, const TableRecord& record) const {
  table.assign(record, pager_->options().comparators);
  table.set_name(name);
  table.tree.file = pager_->name();
  table.tree.room = &room_;
  table.tree.trusts_large_values = pager_->options().trust_large_values;
  renew(table, record.root);
}

/// Sets all that one transaction leaves behind in a table whose kind stays the same.
void Catalog::renew(TableState& table, const PageRef& root) const {
  table.tree.root = root;
  table.tree.pages = pages_;
  table.tree.was_appended_to = false;
  table.gone = table.changed = table.is_unspilled = table.are_types_claimed = false;
  table.saved_in = 0;
  table.renewed_in = resets_;
}

/// Makes `table` the one that the catalog lists with that name and record.
void Catalog::read(TableState& table, std::string_view name, std::string_view record) const {
  const Geometry& geometry = pager_->geometry();
  const std::string_view kind = record.substr(std::min(record.size(), sizeof(PageRef)));
  if (!kind.empty() && kind == table.stored_kind && name == table.name) {
    const PageRef root = PageRef::load_from(record.data());
    if (root.is_possible_root(geometry, roots_.commit, roots_.end)) {
      table.take_orders(pager_->options().comparators);
      renew(table, root);
      return;
    }
  }
  const std::optional<TableRecord> decoded = TableRecord::decode(record, geometry, roots_);
  if (!decoded) {
    fail_corrupt(pager_->name(), "the catalog's record of table " + quote(name) + " is impossible");
  }
  start(table, name, *decoded);
  table.stored_kind = kind;
}

TableState* Catalog::find_listed(std::string_view name) {
  const std::lock_guard guard(mutex_);
  if (name.empty()) {
    if (!unnamed_unread_) return &unnamed_;
    const MaybeValue record = coppice::find(list_.tree, name);
    if (!record) fail_corrupt(pager_->name(), "the catalog lacks the unnamed table's record");
    {
      const OnExit keep_root([&] { unnamed_.tree.root = roots_.unnamed; });
      read(unnamed_, name, *record);
    }
    unnamed_unread_ = false;
    return &unnamed_;
  }
  auto open = by_name_.find(name);
  if (open != by_name_.end() && open->second->renewed_in == resets_) return open->second;
  const MaybeValue record = coppice::find(list_.tree, name);
  if (!record) {
    if (open != by_name_.end()) by_name_.erase(open);
    return nullptr;
  }
  if (open == by_name_.end()) open = by_name_.emplace(name, &named_.emplace_back()).first;
  read(*open->second, name, *record);
  return open->second;
}

std::vector<std::string> Catalog::names() const {
  std::vector<std::string> names;
  TreeCursor cursor(list_.tree);
  for (bool more = cursor.to_edge(Edge::first); more; more = cursor.next()) {
    if (!cursor.key().empty()) names.emplace_back(cursor.key());
  }
  return names;
}

void Catalog::note_first_change(TableState& table) {
  has_changes_ = true;
  if (table.tree.format.is_packed()) table.stored_kind.clear();  // Its dictionaries may change.
  if (table.saved_in != savepoint_) savepoints_.back().saved.push_back({&table, table});
  table.saved_in = savepoint_;
  if (!table.changed) changed_.push_back(&table);
  table.changed = true;
  note_unspilled(table);
}

void Catalog::note_unspilled(TableState& table) {
  if (!table.is_unspilled) unspilled_.push_back(&table);
  table.is_unspilled = true;
}

TableState& Catalog::create(TreeEditor& editor, std::string_view name,
                            const TableOptions& options) {
  TableState& table = named_.emplace_back();
  start(table, name, {.id = editor.page_txn().new_table_id(), .options = options});
  table.gone = true;  // Which is what undoing this brings back.
  note_change(table);
  table.gone = false;
  by_name_.insert_or_assign(table.name, &table);
  note_options(editor, table);
  put_record(editor, table);
  return table;
}

void Catalog::convert(TreeEditor& editor, TableState& table, const TableOptions& options) {
  note_change(table);
  editor.begin(table.tree);
  drop_dictionaries(editor);
  table.assign({.id = table.tree.id, .options = options}, pager_->options().comparators);
  note_options(editor, table);
}

void Catalog::set_types(TreeEditor& editor, TableState& table, std::string key_type,
                        std::string value_type) {
  note_change(table);
  table.stored_kind.clear();
  table.options.key_type = std::move(key_type);
  table.options.value_type = std::move(value_type);
  note_options(editor, table);
}

void Catalog::note_options(TreeEditor& editor, TableState& table) {
  const TableOptions& options = table.options;
  PageTxn& page_txn = editor.page_txn();
  if (options.compress_values) page_txn.use(Feature::compression);
  if (options.value_alignment != 1) page_txn.use(Feature::alignment);
  if (!options.key_type.empty() || !options.value_type.empty()) page_txn.use(Feature::types);
  if (table.name.empty() && options == TableOptions{}) {
    table.is_listed = false;
    erase_record(editor, table.name);
  }
}

void Catalog::drop(TreeEditor& editor, TableState& table) {
  note_change(table);
  editor.begin(table.tree);
  erase_ranks(editor, 0, table.tree.size());
  drop_dictionaries(editor);
  table.gone = true;
  by_name_.erase(table.name);
  erase_record(editor, table.name);
}

void Catalog::rename(TreeEditor& editor, TableState& table, std::string_view name) {
  note_change(table);
  const std::string old = table.name;
  table.set_name(name);
  by_name_.erase(old);
  by_name_.insert_or_assign(table.name, &table);
  erase_record(editor, old);
  put_record(editor, table);
}

void Catalog::put_record(TreeEditor& editor, const TableState& table) {
  TableRecord record = table.record();
  if (record.root.is_dirty() || table.name.empty()) record.root = {};
  const std::string bytes = record.encode();
  if (coppice::find(list_.tree, table.name) == bytes) return;
  note_change(list_);
  editor.begin(list_.tree);
  put(editor, table.name, {bytes}, IfPresent::overwrite);
}

void Catalog::erase_record(TreeEditor& editor, std::string_view name) {
  note_change(list_);
  editor.begin(list_.tree);
  erase(editor, {.key = name});
}

std::vector<PageRef*> Catalog::dirty_roots() {
  std::vector<PageRef*> roots;
  roots.reserve(unspilled_.size());
  for (TableState* const table : unspilled_) {
    table->is_unspilled = table->tree.root.is_dirty();
    if (table->is_unspilled) roots.push_back(&table->tree.root);
  }
  std::erase_if(unspilled_, [](const TableState* table) { return !table->is_unspilled; });
  return roots;
}

Roots Catalog::write_trees(TreeEditor& editor) {
  PageTxn& page_txn = editor.page_txn();
  const bool has_record = unnamed_unread_ || unnamed_.options != TableOptions{};
  const auto is_listed = [&](const TableState* table) {
    return table == &unnamed_ ? has_record : !table->gone && !table->name.empty();
  };
  std::vector<TableState*> listed;
  std::ranges::copy_if(changed_, std::back_inserter(listed), is_listed);
  // The catalog holds the roots of the named tables, so those are written first.
  if (!listed.empty()) {
    std::vector<PageRef*> roots;
    roots.reserve(listed.size());
    for (TableState* const table : listed) roots.push_back(&table->tree.root);
    page_txn.write_trees(roots, Writeback::early);
    for (const TableState* const table : listed) put_record(editor, *table);
  }
  page_txn.write_trees(std::array{&unnamed_.tree.root, &list_.tree.root, &snapshots_.tree.root},
                       Writeback::early);

  Roots roots = roots_;
  roots.unnamed = unnamed_.tree.root;
  roots.catalog = list_.tree.root;
  roots.snapshots = snapshots_.tree.root;
  roots.unnamed_has_record = has_record ? 1 : 0;
  return roots;
}

std::uint64_t Catalog::begin_savepoint() {
  has_changes_ = true;
  savepoints_.push_back({.id = ++last_savepoint_, .changed = changed_.size()});
  return savepoint_ = last_savepoint_;
}

bool Catalog::has_savepoint(std::uint64_t id) const {
  return std::ranges::binary_search(savepoints_, id, {}, &Savepoint::id);
}

void Catalog::commit_savepoint() {
  Savepoint inner = std::move(savepoints_.back());
  savepoints_.pop_back();
  savepoint_ = savepoints_.empty() ? 0 : savepoints_.back().id;
  for (Saved& saved : inner.saved) {
    saved.table->saved_in = savepoint_;
    if (saved.before.saved_in != savepoint_) savepoints_.back().saved.push_back(std::move(saved));
  }
}

void Catalog::roll_back_savepoint() {
  Savepoint inner = std::move(savepoints_.back());
  savepoints_.pop_back();
  savepoint_ = savepoints_.empty() ? 0 : savepoints_.back().id;
  changed_.resize(inner.changed);
  // Names may have changed hands, so all are given up before any is taken back.
  for (const Saved& saved : inner.saved) {
    if (!saved.table->gone) by_name_.erase(saved.table->name);
  }
  for (auto& [table, before] : inner.saved) {
    before.version = table->version + 1;
    before.is_unspilled = table->is_unspilled;
    *table = std::move(before);
    note_unspilled(*table);
    table->tree.name = table->name;
    if (!table->gone && !table->name.empty()) by_name_.insert_or_assign(table->name, table);
  }
}

}  // namespace coppice::detail
