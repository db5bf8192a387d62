// Putting one record.

#include <limits>

#include "db/edits.hpp"
#include "lmdb/records.hpp"

namespace coppice::lmdb {
namespace {

/// One call of `put_record`. Most take a single descent, and only some look at the table first.
class Put {
 public:
  Put(Txn& txn, MDB_dbi dbi, TableState& table, const MDB_val& key, MDB_val& data, unsigned flags,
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
    if (!is_name && !has(MDB_NOOVERWRITE) && !has_custom_keys()) return store(IfPresent::overwrite);
    if (!is_name && !has(MDB_RESERVE) && store(IfPresent::keep)) return true;
    return overwrite();
  }

 private:
  [[nodiscard]] bool has(unsigned flag) const { return has_any(flags_, flag); }
  [[nodiscard]] bool is_multimap() const { return table_.tree.form.is_multimap(); }
  [[nodiscard]] bool has_custom_keys() const {
    return table_.tree.form.keys() == Collation::opaque;
  }
  [[nodiscard]] Walker walker() const { return {table_.tree, txn_.names_in(table_)}; }
  [[nodiscard]] bool seek_key(Walker& at) const {
    return at.seek({key_}) && table_.tree.orders.keys(at.key(), key_) == 0;
  }

  /// Whether the value has another size than all in a table that packs them densely.
  [[nodiscard]] bool has_new_width() const {
    return table_.options.duplicates == Duplicates::fixed_width && table_.tree.size() != 0 &&
           value_.size() != table_.tree.form.value_width;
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
    if (!has_custom_keys()) return;
    key_ = at.key();
    arguments_.alias_key(key_);
  }

  bool append() {
    if (!has(MDB_RESERVE) && !has_new_width() && txn_.names_in(table_).empty()) {
      const auto edit = [&](const detail::TableHandle& handle) {
        return append_record(handle, key_, value_);
      };
      const bool is_put = txn_.change(table_, edit);
      if (rank_ != nullptr) *rank_ = table_.tree.size() - 1;
      if (is_put) note_insertion();
      return is_put;
    }
    Walker last = walker();
    if (last.to_edge(Edge::last) && table_.tree.orders.keys(last.key(), key_) >= 0) {
      return ruled_out_by(last);
    }
    return store_under_new_key();
  }

  bool overwrite() {
    Walker at = walker();
    if (seek_key(at)) {
      if (has(MDB_NOOVERWRITE)) return ruled_out_by_key(at);
      require(!at.is_on_name(), MDB_INCOMPATIBLE);
      if (size_of_value(at.record().entry()) == value_.size()) keep_stored_key(at);
    }
    return store(IfPresent::overwrite);
  }

  bool put_pair() {
    const bool is_plain = !has(MDB_NOOVERWRITE | MDB_APPENDDUP | MDB_RESERVE) && !value_.empty() &&
                          !has_custom_keys() && !has_new_width() &&
                          !has_any(table_.options.user_flags, MDB_DUPFIXED);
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
        if (table_.tree.orders.values(at.record().value(), value_) >= 0) return ruled_out_by(at);
      }
      keep_stored_key(at);
    }
    txn_.note_change();  // Even a value that is refused gives LMDB's commit an id.
    return store(IfPresent::keep) || !has(MDB_NODUPDATA);
  }

  bool store_under_new_key() {
    // With custom keys, a separator may hold a copy of the value, which must not change under it.
    const Form form = table_.tree.form;
    require(!has(MDB_RESERVE) || !has_custom_keys() || form.values() != Collation::opaque,
            MDB_INCOMPATIBLE);
    if (!has_new_width() || table_.options.value_order == order::integer) {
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
    const std::uint64_t size = table_.tree.size();
    const std::size_t names =
        rank_ != nullptr ? names_before(table_.tree, txn_.names_in(table_), key_) : 0;
    const bool has_changed = txn_.change(table_, [&](const detail::TableHandle& handle) {
      if (!has(MDB_RESERVE)) return put_record(handle, key_, value_, if_present, rank_);
      txn_.note_pointer();
      data_.mv_data = reserve_record(handle, key_, value_.size(), rank_).data();
      return true;
    });
    if (rank_ != nullptr) *rank_ += names;
    if (table_.tree.size() != size) note_insertion();
    return has_changed;
  }

  void note_insertion() {
    if (rank_ != nullptr) txn_.cursors()->follow_insertion(dbi_, *rank_);
  }

  static std::size_t size_of_value(const Entry& record) {
    return record.marked ? load<BlobRef>(record.value.data()).length : record.value.size();
  }

  Txn& txn_;
  MDB_dbi dbi_;
  TableState& table_;
  CallArguments arguments_;
  std::string_view key_;
  std::string_view value_;  ///< Under `MDB_RESERVE`, only its size means anything.
  MDB_val& data_;
  unsigned flags_;
  std::uint64_t own_rank_ = 0;
  std::uint64_t* rank_;  ///< Null if nobody needs it.
};

}  // namespace

void check_sizes(const TableState& table, std::string_view key, std::size_t value_size) {
  const std::size_t longest =
      table.tree.form.is_multimap() ? kMaxKeySize : std::numeric_limits<std::uint32_t>::max();
  require(!key.empty() && key.size() <= kMaxKeySize && value_size <= longest, MDB_BAD_VALSIZE);
}

void check_new_value(const TableState& table, const Walker& at, std::string_view value) {
  const bool is_as_long = value.size() == at.record().value().size();
  require(is_as_long || (!value.empty() && !has_fixed_sizes(table.options)), MDB_BAD_VALSIZE);
  table.check_record(at.key(), value.size());
}

int put_record(Txn& txn, MDB_dbi dbi, const MDB_val& key, MDB_val& data, unsigned flags,
               std::uint64_t* rank) {
  TableState& table = txn.writable_table(dbi);
  check_sizes(table, view_of(key), data.mv_size);
  if (!Put(txn, dbi, table, key, data, flags, rank).run()) return MDB_KEYEXIST;
  txn.note_change();
  return MDB_SUCCESS;
}

}  // namespace coppice::lmdb
