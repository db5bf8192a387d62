// Putting and erasing at a cursor.

#include <utility>

#include "lmdb/client_order.hpp"
#include "lmdb/cursor.hpp"

namespace coppice::lmdb {

int Cursor::put(const MDB_val* key, MDB_val* data, unsigned flags) {
  require(key != nullptr && data != nullptr);
  catch_up();
  if (has_any(flags, MDB_MULTIPLE)) {
    return put_multiple(*key, data, flags & ~unsigned{MDB_MULTIPLE});
  }
  return put_one(*key, *data, flags);
}

int Cursor::put_one(const MDB_val& key, MDB_val& data, unsigned flags) {
  require(txn_->is_writer(), EACCES);
  if (has_any(flags, MDB_CURRENT)) return replace_current(key, data, flags);
  std::uint64_t rank = 0;
  const int code = put_record(*txn_, dbi_, key, data, flags, &rank);
  const bool is_refused_by_key =
      code != MDB_SUCCESS && has_any(flags, MDB_NOOVERWRITE | MDB_APPEND);
  const bool is_last_key = has_any(flags, MDB_APPEND);
  const bool is_last_value = code == MDB_SUCCESS ? has_any(flags, MDB_APPENDDUP) && !is_last_key
                                                 : has_any(flags, MDB_APPEND | MDB_APPENDDUP);
  settle({.footing = Footing::record,
          .rank = rank,
          .is_before_key = place_.is_before_key && is_refused_by_key,
          .has_met_end = is_last_key,
          .has_met_last_value = is_last_value && is_multimap()});
  return code;
}

/// `data[0]` is the first of `data[1].mv_size` adjacent values. It ends as the last that was tried,
/// and `data[1].mv_size` as the number that were put.
int Cursor::put_multiple(const MDB_val& key, MDB_val* data, unsigned flags) {
  const std::size_t count = std::exchange(data[1].mv_size, 0);
  require(has_fixed_sizes(table_.options()), MDB_INCOMPATIBLE);
  // The key may lie in a page that is about to change. A custom order must get the caller's own.
  const std::string own_key(view_of(key));
  const MDB_val copy = val_of(own_key);
  const MDB_val& kept_key = table_.has_custom_keys() ? key : copy;
  for (std::size_t& done = data[1].mv_size; done < count; ++done) {
    if (done != 0) data[0].mv_data = static_cast<char*>(data[0].mv_data) + data[0].mv_size;
    const int code = put_one(kept_key, data[0], flags);
    if (code != MDB_SUCCESS) return code;
    // What is asked of the key holds for the first value alone.
    flags &= MDB_NODUPDATA | MDB_APPENDDUP;
  }
  return MDB_SUCCESS;
}

int Cursor::replace_current(const MDB_val& key, MDB_val& data, unsigned flags) {
  check_sizes(table_, view_of(key), data.mv_size);
  require(is_placed() && place_.footing != Footing::key_alone);
  if (is_multimap()) {
    static_cast<void>(txn_->writable_table(dbi_));
    catch_up();
  }
  if (!find_path()) return MDB_NOTFOUND;
  require(!walker().is_on_name(), MDB_INCOMPATIBLE);
  place_.is_before_key = false;

  if (is_multimap()) {
    require(!has_any(flags, MDB_RESERVE), MDB_INCOMPATIBLE);
    // With this flag, loaders add a value to the current key.
    if (has_any(flags, MDB_APPENDDUP)) {
      const MDB_val current = val_of(walker().key());
      return put_one(view_of(key) == walker().key() ? key : current, data, MDB_APPENDDUP);
    }
    if (place_.footing == Footing::after_values) return MDB_NOTFOUND;
    place_.is_before_value = false;
    replace_value(key, data);
  } else if (TreeCursor& record = walker().record_to_edit();
             has_any(flags, MDB_RESERVE) ||
             !try_overwrite_at(txn_->engine().edit(table_), record, view_of(data))) {
    txn_->change(table_, [&](const raw::EditHandle& handle) {
      if (has_any(flags, MDB_RESERVE)) {
        txn_->note_pointer();
        data.mv_data = reserve_record_at(handle, record.rank(), record.key(), data.mv_size).data();
      } else if (replace_record_at(handle, record, record.key(), view_of(data))) {
        keep_walker();
      }
    });
  }
  txn_->note_change();
  return MDB_SUCCESS;
}

/// The new value should sort in the place of the old. If it does not, it goes where it belongs, and
/// the cursors that were on the old one go with it.
void Cursor::replace_value(const MDB_val& key, MDB_val& data) {
  if (walker().record().value() == view_of(data)) return;
  const std::string own_key(walker().key());
  const std::string value(view_of(data));
  check_new_value(table_, walker(), value);
  CallArguments arguments(&key, &data);
  if (own_key == view_of(key)) arguments.alias_key(own_key);
  arguments.alias_value(value);

  const std::uint64_t old_rank = walker().rank();
  std::uint64_t rank = 0;
  const bool is_new = txn_->change(table_, [&](const raw::EditHandle& handle) {
    erase_record_at(handle, walker().record_to_edit());
    return put_record(handle, own_key, value, IfPresent::keep, &rank);
  });
  list_->for_each_on(dbi_, [&](Cursor& cursor) {
    std::uint64_t& other = cursor.place_.rank;
    if (other == old_rank) {
      other = rank;
      return;
    }
    if (other > old_rank) --other;
    if (is_new) cursor.follow_insertion(rank);
  });
}

int Cursor::erase(unsigned flags) {
  catch_up();
  require(txn_->is_writer(), EACCES);
  require(is_placed());
  if (!find_path()) return MDB_NOTFOUND;
  const bool is_whole_key = has_any(flags, MDB_NODUPDATA);
  if (!is_whole_key && place_.footing == Footing::after_values) return MDB_NOTFOUND;
  require(is_whole_key || place_.footing != Footing::key_alone);
  const Erased erased =
      erase_at(*txn_, table_, walker(), is_whole_key ? Erase::key : Erase::record);
  if (erased.is_on_next) keep_walker();
  list_->follow_erasure(dbi_, erased.records);
  if (!is_placed()) unsettle();  // It has emptied the table.
  return MDB_SUCCESS;
}

}  // namespace coppice::lmdb
