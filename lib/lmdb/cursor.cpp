// A cursor's life, and how it keeps its place while the database changes.

#include "lmdb/cursor.hpp"

#include <utility>

#include "lmdb/records.hpp"

namespace coppice::lmdb {

Cursor& Cursor::open(Txn& txn, MDB_dbi dbi) {
  auto cursor = std::make_unique<Cursor>(txn, dbi);
  cursor->catch_up();
  return txn.is_writer() ? txn.adopt(std::move(cursor)) : *cursor.release();
}

void Cursor::close() noexcept {
  if (is_writers_) {
    txn_->close(*this);
  } else {
    delete this;
  }
}

void Cursor::renew(Txn& txn) {
  require(!is_writers_ && !txn.is_writer());
  unsettle();
  move_to(txn);
  catch_up();
}

void Cursor::move_to(Txn& txn) noexcept {
  txn_ = &txn;
  stamp_ = 0;
}

void Cursor::return_to(Txn& parent, bool committed) noexcept {
  if (!committed) {
    mark_ = std::move(saved_.back());
    has_path_ = false;
  }
  saved_.pop_back();
  move_to(parent);
}

void Cursor::catch_up() {
  if (stamp_ == txn_->stamp()) return;
  if (is_writers_) {
    park();
  } else {
    unsettle();
  }
  table_ = &txn_->table(dbi_);
  walker_.emplace(tree(), txn_->names_in(*table_));
  stamp_ = txn_->stamp();
}

void Cursor::park() {
  if (has_path_) mark(walker().key(), is_multimap() ? walker().value() : std::string_view());
}

void Cursor::mark(std::string_view key, std::string_view value) {
  mark_.key = key;
  mark_.value = value;
  has_path_ = false;
}

Probe Cursor::marked_record() const {
  if (!is_multimap()) return {mark_.key};
  return {mark_.key, Probe::Side::at_pair, mark_.value};
}

bool Cursor::find_path() {
  if (has_path_) return true;
  if (mark_.place == Place::nowhere || mark_.place == Place::past_last) return false;
  const Place place = mark_.place;
  if (seek(marked_record())) mark_.place = place;
  return has_path_;
}

void Cursor::follow_erasure(MDB_dbi dbi, std::string_view key) {
  if (dbi != dbi_ || mark_.place == Place::nowhere || mark_.place == Place::past_last) return;
  catch_up();
  if (!is_same_key(mark_.key, key)) return;

  const Place place = mark_.place;
  const bool has_next = seek(marked_record());
  if (has_next && is_same_key(walker().key(), key)) {
    const bool survives =
        !is_multimap() || tree().orders.values(walker().value(), mark_.value) == 0;
    mark_.place = survives || place == Place::before_key ? place : Place::before_value;
  } else if (is_multimap() && lookup(*txn_, *table_, key)) {
    has_path_ = walker().seek_back(marked_record());
    mark_.place = Place::after_value;
  } else if (has_next) {
    mark_.place = Place::before_key;
  }
}

int Cursor::put(const MDB_val* key, MDB_val* data, unsigned flags) {
  const std::string_view bytes = view_of(given(key));
  require(data != nullptr);
  catch_up();
  require(!has_any(flags, MDB_MULTIPLE) || table_->options.duplicates == Duplicates::fixed_width,
          MDB_INCOMPATIBLE);
  require(is_writers_, EACCES);
  if (has_any(flags, MDB_MULTIPLE)) {
    return put_multiple(bytes, data, flags & ~unsigned{MDB_MULTIPLE});
  }
  return put_one(bytes, *data, flags);
}

int Cursor::put_one(std::string_view key, MDB_val& data, unsigned flags) {
  require(!key.empty() && key.size() <= kMaxKeySize, MDB_BAD_VALSIZE);
  require(!is_multimap() || data.mv_size <= kMaxKeySize, MDB_BAD_VALSIZE);
  require(!is_multimap() || !has_any(flags, MDB_RESERVE), MDB_INCOMPATIBLE);
  if (has_any(flags, MDB_CURRENT)) return replace_current(data, flags);
  mark(key, is_multimap() ? view_of(data) : std::string_view());
  mark_.place = Place::on;
  const int code = put_record(*txn_, *table_, mark_.key, data, flags);
  // The cursor shows the value that stood in the way.
  if (code == MDB_KEYEXIST && is_multimap()) mark_.value = view_of(data);
  return code;
}

int Cursor::put_multiple(std::string_view key, MDB_val* data, unsigned flags) {
  const std::string own_key(key);
  const std::size_t width = data[0].mv_size;
  const std::size_t count = std::exchange(data[1].mv_size, 0);
  for (std::size_t& done = data[1].mv_size; done < count; ++done) {
    MDB_val value{width, static_cast<char*>(data[0].mv_data) + (done * width)};
    if (const int code = put_one(own_key, value, flags); code != MDB_SUCCESS) return code;
    // What is asked of the key holds for the first value alone.
    flags &= MDB_NODUPDATA | MDB_APPENDDUP;
  }
  return MDB_SUCCESS;
}

int Cursor::replace_current(MDB_val& data, unsigned flags) {
  require(mark_.place != Place::nowhere);
  if (!current()) return MDB_NOTFOUND;
  park();
  if (!is_multimap()) return put_record(*txn_, *table_, mark_.key, data, flags & MDB_RESERVE);
  // With this flag, loaders add a value to the current key.
  if (has_any(flags, MDB_APPENDDUP)) return put_one(std::string(mark_.key), data, MDB_APPENDDUP);

  const Mark old = mark_;
  const std::string value(view_of(data));
  table_->check_record(old.key, value.size());
  txn_->change(*table_, [&](MutableTable changed) {
    changed.erase(old.key, old.value);
    changed.put(old.key, value);
  });
  txn_->note_change();
  for (const auto& cursor : txn_->cursors()) {
    Mark& other = cursor->mark_;
    if (cursor->dbi_ == dbi_ && other.key == old.key && other.value == old.value) {
      other.value = value;
    }
  }
  return MDB_SUCCESS;
}

int Cursor::erase(unsigned flags) {
  catch_up();
  require(is_writers_, EACCES);
  require(mark_.place != Place::nowhere);
  const bool whole_key = has_any(flags, MDB_NODUPDATA);
  if (!(whole_key ? find_path() : current())) return MDB_NOTFOUND;
  park();
  return erase_record(*txn_, dbi_, mark_.key, whole_key ? MaybeValue() : mark_.value);
}

}  // namespace coppice::lmdb
