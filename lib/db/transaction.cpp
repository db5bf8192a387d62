#include "coppice/transaction.hpp"

#include <utility>

#include "db/internals.hpp"
#include "os/failure.hpp"
#include "os/on_exit.hpp"
#include "tree/packing.hpp"

namespace coppice {
namespace {

using detail::TableState;
using detail::TxnState;

TableState* look_up_table(TxnState& txn, std::string_view name) {
  return reporting_no_memory(txn.file(), [&] { return txn.catalog().find(name); });
}

[[gnu::noinline]] TableState& existing_table(TxnState& txn, std::string_view name) {
  TableState* const table = look_up_table(txn, name);
  if (table == nullptr) fail(Errc::not_found, txn.file(), "has no table " + quote(name));
  return *table;
}

void check_new_name(TxnState& txn, std::string_view name) {
  if (name.size() > detail::kMaxName) {
    fail(Errc::invalid_argument, txn.file(),
         "a table's name takes up to " + std::to_string(detail::kMaxName) + " bytes, and " +
             quote(name) + " has " + std::to_string(name.size()));
  }
  txn.check_room(txn.catalog().list(), name, 0);
}

TableState& create_table(TxnState& txn, std::string_view name, const TableOptions& options) {
  check_new_name(txn, name);
  return *txn.attempt([&](TreeEditor& editor) {
    TableState* const table = &txn.catalog().create(editor, name, options);
    txn.end_change();
    return table;
  });
}

/// A table with such an order could never be written, and most often the name is mistyped.
void refuse_unknown_order(const TxnState& txn, const std::string& name) {
  const Comparators& comparators = txn.store().pager.options().comparators;
  const auto found = comparators.find(name);
  if (collation_of(name) != Collation::opaque || (found != comparators.end() && found->second)) {
    return;
  }
  fail(Errc::invalid_argument, txn.file(),
       "there is no order " + quote(name) +
           R"(: use "bytes", "descending", "from-end" or "integer", or add it to )"
           "Options::comparators");
}

}  // namespace

Transaction& Transaction::operator=(Transaction&& other) noexcept {
  if (this != &other) {
    abort();
    handle_ = std::exchange(other.handle_, {});
  }
  return *this;
}

Table Transaction::table(std::string_view name) const& {
  TxnState& txn = TxnState::of(handle_);
  TableState* const unnamed = name.empty() ? txn.catalog().unnamed_if_read() : nullptr;
  return Table({handle_, unnamed != nullptr ? unnamed : &existing_table(txn, name)});
}

std::optional<Table> Transaction::find_table(std::string_view name) const& {
  TableState* const table = look_up_table(TxnState::of(handle_), name);
  return table != nullptr ? std::optional(Table({handle_, table})) : std::nullopt;
}

bool Transaction::has_table(std::string_view name) const {
  return look_up_table(TxnState::of(handle_), name) != nullptr;
}

std::vector<std::string> Transaction::table_names() const {
  TxnState& txn = TxnState::of(handle_);
  return reporting_no_memory(txn.file(), [&] { return txn.catalog().names(); });
}

std::uint64_t Transaction::commit_id() const {
  return TxnState::of(handle_).catalog().roots().commit.value;
}

void Transaction::release_views() const noexcept {
  if (TxnState::is_live(handle_)) handle_.state->release_views();
}

void Transaction::abort() noexcept {
  if (!TxnState::is_live(handle_)) return;
  handle_.state->end();
  handle_.serial = detail::kEndedByCaller;
}

MutableTable WriteTxn::table(std::string_view name) & {
  TxnState& txn = TxnState::of(handle_);
  TableState* const table = look_up_table(txn, name);
  return MutableTable({handle_, table != nullptr ? table : &create_table(txn, name, {})});
}

MutableTable WriteTxn::table(std::string_view name, const TableOptions& options) & {
  TxnState& txn = TxnState::of(handle_);
  const TableState* const table = look_up_table(txn, name);
  const bool takes_options =
      table == nullptr || (name.empty() && !are_alike(table->options, options));
  if (takes_options && check_options(options) == nullptr) {
    refuse_unknown_order(txn, options.key_order);
    refuse_unknown_order(txn, options.value_order);
  }
  return detail::Internals::table_in_any_order(*this, name, options);
}

MutableTable detail::Internals::table_in_any_order(WriteTxn& writer, std::string_view name,
                                                   const TableOptions& options) {
  const TxnHandle& handle = writer.handle_;
  TxnState& txn = TxnState::of(handle);
  if (const char* problem = check_options(options)) {
    fail(Errc::invalid_argument, txn.file(), problem);
  }
  TableState* const table = look_up_table(txn, name);
  if (options.compress_values) {
    require_zstd({.id = kFirstNamedTableId, .name = name, .file = txn.file()});
  }
  if (table == nullptr) return MutableTable({handle, &create_table(txn, name, options)});
  if (!are_alike(table->options, options)) {
    if (!name.empty() || !table->tree.root.is_empty()) {
      table->refuse("is " + describe(table->options) + ", not " + describe(options));
    }
    txn.attempt([&](TreeEditor& editor) { txn.catalog().convert(editor, *table, options); });
  }
  MutableTable opened({handle, table});
  if (!options.key_type.empty() || !options.value_type.empty()) {
    opened.claim_types(options.key_type, options.value_type);
  }
  return opened;
}

std::optional<MutableTable> WriteTxn::find_table(std::string_view name) & {
  TableState* const table = look_up_table(TxnState::of(handle_), name);
  return table != nullptr ? std::optional(MutableTable({handle_, table})) : std::nullopt;
}

bool WriteTxn::drop_table(std::string_view name) {
  TxnState& txn = TxnState::of(handle_);
  TableState* const table = look_up_table(txn, name);
  if (table == nullptr) return false;
  if (name.empty()) table->refuse("cannot be dropped; clear it instead");
  txn.change(*table, [&](TreeEditor& editor) { txn.catalog().drop(editor, *table); });
  return true;
}

void WriteTxn::rename_table(std::string_view from, std::string_view to) {
  TxnState& txn = TxnState::of(handle_);
  TableState* const table = &existing_table(txn, from);
  if (from.empty()) table->refuse("cannot be renamed");
  if (from == to) return;
  if (const TableState* const rival = look_up_table(txn, to)) {
    fail(Errc::already_exists, txn.file(), "has " + rival->tree.describe() + " already");
  }
  check_new_name(txn, to);
  txn.change(*table, [&](TreeEditor& editor) { txn.catalog().rename(editor, *table, to); });
}

Savepoint WriteTxn::savepoint() {
  TxnState& txn = TxnState::of(handle_);
  return {handle_, txn.begin_savepoint()};
}

CommitStats WriteTxn::commit() { return commit_with(std::nullopt); }

CommitStats WriteTxn::commit(Durability durability) { return commit_with(durability); }

CommitStats WriteTxn::commit_with(std::optional<Durability> durability) {
  if (TxnState::is_live(handle_) && handle_.state->is_batched()) {
    fail(Errc::invalid_argument, handle_.state->file(), "a batch commits by itself; just return");
  }
  const OnExit end([&, was_live = TxnState::is_live(handle_)] {
    abort();
    if (was_live) handle_.serial = detail::kEndedByCaller;
  });
  return TxnState::of(handle_).commit({.durability = durability});
}

Savepoint& Savepoint::operator=(Savepoint&& other) noexcept {
  if (this != &other) {
    abort();
    txn_ = std::exchange(other.txn_, {});
    id_ = other.id_;
  }
  return *this;
}

void Savepoint::commit() {
  TxnState& txn = TxnState::of(txn_);
  if (!txn.catalog().has_savepoint(id_)) {
    fail(Errc::stale_handle, txn.file(), "the savepoint has ended");
  }
  txn.commit_savepoint(id_);
}

void Savepoint::abort() noexcept {
  if (TxnState::is_live(txn_) && txn_.state->catalog().has_savepoint(id_)) {
    txn_.state->roll_back_savepoint(id_);
  }
}

}  // namespace coppice
