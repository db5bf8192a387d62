// Putting one record.

#include "lmdb/records.hpp"

namespace coppice::lmdb {
namespace {

/// One call of `put_record`. Most take a single descent, and only some look at the table first.
class Put {
 public:
  Put(Txn& txn, MDB_dbi dbi, raw::Table table, const MDB_val& key, MDB_val& data, unsigned flags,
      std::uint64_t* rank)
      : txn_(txn),
        dbi_(dbi),
        table_(table),
        arguments_(&key, &data),
        key_(view_of(key)),
        value_(view_of(data)),
        data_(data),
        flags_(flags),
        rank_(rank != nullptr || !txn.cursors()->has_placed(dbi) ? rank : &own_rank_) {}

  /// False if one of the flags rules the record out.
  bool run() {
    if (has(MDB_APPEND)) return append();
    if (is_multimap()) return put_pair();
    const bool is_name = txn_.is_name_in(table_, key_);
    if (!is_name && !has(MDB_NOOVERWRITE)) {
      if (!table_.has_custom_keys()) return store(IfPresent::overwrite);
      if (!has(MDB_RESERVE)) return store(IfPresent::overwrite_under_old_key);
    }
    if (!is_name && !has(MDB_RESERVE) && store(IfPresent::keep)) return true;
    return overwrite();
  }

 private:
  [[nodiscard]] bool has(unsigned flag) const { return has_any(flags_, flag); }
  [[nodiscard]] bool is_multimap() const { return table_.is_multimap(); }
  [[nodiscard]] Walker walker() const { return {table_, txn_.names_in(table_)}; }
  [[nodiscard]] bool seek_key(Walker& at) const {
    return at.seek({key_}) && table_.compare_keys(at.key(), key_) == 0;
  }

  /// Whether the value has another size than all in a table that packs them densely.
  [[nodiscard]] bool has_new_width() const {
    return table_.options().duplicates == Duplicates::fixed_width && table_.size() != 0 &&
           value_.size() != table_.value_width();
  }

  bool ruled_out_by(Walker& at) {
    if (rank_ != nullptr) *rank_ = at.rank();
    return false;
  }

  bool ruled_out_by_key(Walker& at) {
    txn_.note_pointer();
    data_ = val_of(at.is_on_name() ? txn_.value_of_name(table_, at.key()) : at.record().value());
    return ruled_out_by(at);
  }

  /// A custom order may call unlike keys equal. The record then keeps the bytes that it has.
  void keep_stored_key(const Walker& at) {
    if (!table_.has_custom_keys()) return;
    key_ = at.key();
    arguments_.alias_key(key_);
  }

  bool append() {
    if (!has(MDB_RESERVE) && !has_new_width() && txn_.names_in(table_).empty()) {
      const auto edit = [&](const raw::EditHandle& handle) {
        return append_record(handle, key_, value_);
      };
      const bool is_put = txn_.change(table_, edit);
      if (rank_ != nullptr) *rank_ = table_.size() - 1;
      if (is_put) note_insertion();
      return is_put;
    }
    Walker last = walker();
    if (last.to_edge(Edge::last) && table_.compare_keys(last.key(), key_) >= 0) {
      return ruled_out_by(last);
    }
    return store_under_new_key();
  }

  bool overwrite() {
    Walker at = walker();
    if (seek_key(at)) {
      if (has(MDB_NOOVERWRITE)) return ruled_out_by_key(at);
      require(!at.is_on_name(), MDB_INCOMPATIBLE);
      if (at.record().value_size() == value_.size()) keep_stored_key(at);
    }
    return store(IfPresent::overwrite);
  }

  bool put_pair() {
    const bool is_plain = !has(MDB_NOOVERWRITE | MDB_APPENDDUP | MDB_RESERVE) && !value_.empty() &&
                          !table_.has_custom_keys() && !has_new_width() &&
                          !has_any(table_.options().user_flags, MDB_DUPFIXED);
    if (!is_plain) {
      Walker at = walker();
      if (!seek_key(at)) return store_under_new_key();
      if (has(MDB_NOOVERWRITE)) return ruled_out_by_key(at);
      // A further value cannot be placed before it is known.
      require(!has(MDB_RESERVE), MDB_INCOMPATIBLE);
      check_new_value(table_, at, value_);
      if (has(MDB_APPENDDUP)) {
        txn_.note_change();
        at.to_edge_of_key(Edge::last);
        if (table_.compare_values(at.record().value(), value_) >= 0) return ruled_out_by(at);
      }
      keep_stored_key(at);
    }
    txn_.note_change();  // Even a value that is refused gives LMDB's commit an id.
    if (store(IfPresent::keep)) return true;
    if (has(MDB_NODUPDATA)) return false;
    if (table_.has_custom_values()) replace_equal_value();
    return true;
  }

  /// A custom order may call unlike values equal. The new one then takes the place of the old.
  void replace_equal_value() {
    Walker at = walker();
    if (!at.seek({key_, Probe::Side::at_pair, value_}) || at.record().value() == value_) return;
    const std::string key(at.key());
    const std::string value(value_);
    arguments_.alias_key(key);
    arguments_.alias_value(value);
    table_.check_record(key, value.size());
    txn_.change(table_, [&](const raw::EditHandle& handle) {
      erase_record_at(handle, at.record_to_edit());
      return put_record(handle, key, value, IfPresent::keep);
    });
  }

  bool store_under_new_key() {
    // With custom keys, a separator may hold a copy of the value, which must not change under it.
    require(!has(MDB_RESERVE) || !table_.has_custom_keys() || !table_.has_custom_values(),
            MDB_INCOMPATIBLE);
    if (!has_new_width() || table_.options().value_order == order::integer) {
      return store(IfPresent::overwrite);
    }
    // The arguments may lie in pages of the table, which is about to be built again.
    const std::string key(key_);
    const std::string value(has(MDB_RESERVE) ? std::string(value_.size(), '\0') : value_);
    arguments_.alias_key(key_ = key);
    arguments_.alias_value(value_ = value);
    txn_.vary_value_sizes(dbi_);
    return store(IfPresent::overwrite);
  }

  /// Returns whether the table changed.
  bool store(IfPresent if_present) {
    const std::uint64_t size = table_.size();
    const std::size_t names =
        rank_ != nullptr ? names_before(table_, txn_.names_in(table_), key_) : 0;
    const bool has_changed = txn_.change(table_, [&](const raw::EditHandle& handle) {
      if (!has(MDB_RESERVE)) return put_record(handle, key_, value_, if_present, rank_);
      txn_.note_pointer();
      data_.mv_data = reserve_record(handle, key_, value_.size(), rank_).data();
      return true;
    });
    if (rank_ != nullptr) *rank_ += names;
    if (table_.size() != size) note_insertion();
    return has_changed;
  }

  void note_insertion() {
    if (rank_ != nullptr) txn_.cursors()->follow_insertion(dbi_, *rank_);
  }

  Txn& txn_;
  MDB_dbi dbi_;
  raw::Table table_;
  CallArguments arguments_;
  std::string_view key_;
  std::string_view value_;  ///< Under `MDB_RESERVE`, only its size means anything.
  MDB_val& data_;
  unsigned flags_;
  std::uint64_t own_rank_ = 0;
  std::uint64_t* rank_;  ///< Null if nobody needs it.
};

}  // namespace

void check_new_value(raw::Table table, const Walker& at, std::string_view value) {
  const bool is_as_long = value.size() == at.record().value().size();
  require(is_as_long || (!value.empty() && !has_fixed_sizes(table.options())), MDB_BAD_VALSIZE);
  table.check_record(at.key(), value.size());
}

int put_record(Txn& txn, MDB_dbi dbi, const MDB_val& key, MDB_val& data, unsigned flags,
               std::uint64_t* rank) {
  const raw::Table table = txn.writable_table(dbi);
  check_sizes(table, view_of(key), data.mv_size);
  if (table.is_multimap() && table.size() == 0) txn.fit_to_value(dbi, data.mv_size);
  if (!Put(txn, dbi, table, key, data, flags, rank).run()) return MDB_KEYEXIST;
  txn.note_change();
  return MDB_SUCCESS;
}

}  // namespace coppice::lmdb
