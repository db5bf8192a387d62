// A transaction's tables: finding, opening, clearing and dropping them.

#include "lmdb/txn.hpp"
#include "lmdb/walker.hpp"

namespace coppice::lmdb {

bool Txn::open_table(const char* name, unsigned flags, MDB_dbi& dbi) {
  require(!has_any(flags, ~(kTableFlags | MDB_CREATE)));
  require_active();
  if (name == nullptr) {
    if (is_writer()) add_main_flags(flags & kTableFlags);
    dbi = kMainDbi;
    return true;
  }

  Handles& handles = env_.handles();
  const std::string_view key = name;
  const bool was_open = handles.find(key).has_value();
  require(was_open || !handles.is_full(), MDB_DBS_FULL);
  require(!key.empty(), MDB_BAD_VALSIZE);
  if (!engine_.find_table(key)) {
    const raw::Table unnamed = table(kMainDbi);
    const bool is_record = unnamed.is_ordered() && unnamed.get(key);
    require(!is_record || !can_list_names(unnamed.options()), MDB_INCOMPATIBLE);
    if (!has_any(flags, MDB_CREATE)) return false;
    create_named(key, flags);
  }
  dbi = handles.open(key, *outermost_);
  const std::lock_guard guard(mutex_);
  if (!was_open) new_handles_.push_back(dbi);
  if (const Bindings::Binding* const old = bindings_.at(dbi); old != nullptr && old->was_closed()) {
    cursors_->unsettle(dbi);
    bindings_.unbind(dbi);
  }
  return true;
}

void Txn::create_named(std::string_view name, unsigned flags) {
  const raw::Table unnamed = table(kMainDbi);
  require(can_list_names(unnamed.options()), MDB_INCOMPATIBLE);
  require(is_writer(), EACCES);
  require(name.size() <= kMaxKeySize, MDB_BAD_VALSIZE);
  change(unnamed, [&](const raw::EditHandle& /*handle*/) {
    outermost_->writer_->table(name, options_for(flags));  // NOLINT(*-unchecked-optional-access)
  });
  if (!names_.empty()) {
    const std::size_t after = bisect(0, names_.size(), [&](std::size_t index) {
      return unnamed.compare_keys(names_[index], name) < 0;
    });
    // Without the name, the list would be wrong. An empty one is made again.
    OnExit forget([&] { names_.clear(); });
    names_.emplace(names_.begin() + static_cast<std::ptrdiff_t>(after), name);
    forget.cancel();
  }
  note_change();
  if (const auto rank = rank_of_name(name)) cursors_->follow_insertion(kMainDbi, *rank);
}

void Txn::clear_table(MDB_dbi dbi) {
  const raw::Table cleared = table(dbi);
  require(is_writer(), EACCES);
  cursors_->unsettle(dbi);
  change(cleared, [&](const raw::EditHandle& handle) { erase_records(handle, 0, cleared.size()); });
  // The names are keys of the unnamed table, so the named tables go with them.
  if (lists_names(cleared)) {
    for (const std::string& name : engine_.table_names()) drop_named(name);
  }
  note_change();
}

void Txn::drop_table(MDB_dbi dbi) {
  if (dbi == kMainDbi) {
    clear_table(dbi);
    return;
  }
  const std::string name = table(dbi).name();
  require(is_writer(), EACCES);
  require(!bindings_.at(dbi)->was_closed(), MDB_BAD_DBI);
  drop_named(name);
}

void Txn::drop_named(const std::string& name) {
  const std::optional<std::uint64_t> rank = rank_of_name(name);
  change(table(kMainDbi), [&](const raw::EditHandle& /*handle*/) {
    outermost_->writer_->drop_table(name);  // NOLINT(bugprone-unchecked-optional-access)
  });
  std::erase(names_, name);
  note_change();
  if (const std::optional<MDB_dbi> dbi = env_.handles().find(name)) {
    cursors_->unsettle(*dbi);
    bindings_.unbind(*dbi);
    env_.handles().close(*dbi);
  }
  if (rank) cursors_->follow_erasure(kMainDbi, {.first = *rank});
}

/// Nothing if no cursor needs to know, or none can see the name.
std::optional<std::uint64_t> Txn::rank_of_name(std::string_view name) {
  if (!cursors_->has_placed(kMainDbi)) return std::nullopt;
  const raw::Table unnamed = table(kMainDbi);
  const std::span<const std::string> names = names_in(unnamed);
  Walker walker(unnamed, names);
  if (names.empty() || !walker.seek({name}) || !walker.is_on_name() || walker.key() != name) {
    return std::nullopt;
  }
  return walker.rank();
}

}  // namespace coppice::lmdb
