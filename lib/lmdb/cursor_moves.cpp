// The operations of `mdb_cursor_get`.

#include <utility>

#include "lmdb/cursor.hpp"

namespace coppice::lmdb {

int Cursor::get_any(MDB_val* key, MDB_val* data, MDB_cursor_op op) {
  catch_up();
  switch (op) {
    case MDB_FIRST: return show_if(to_edge(Edge::first), key, data);
    case MDB_LAST: return show_if(to_edge(Edge::last), key, data);
    case MDB_FIRST_DUP: return show_if(to_edge_of_key(Edge::first), nullptr, &given(data));
    case MDB_LAST_DUP: return show_if(to_edge_of_key(Edge::last), nullptr, &given(data));
    case MDB_NEXT: return show_if(next(Stride::record), key, data);
    case MDB_NEXT_DUP: return show_if(next(Stride::within_key), key, data);
    case MDB_NEXT_NODUP: return show_if(next(Stride::key), key, data);
    case MDB_PREV: return show_if(previous(Stride::record), key, data);
    case MDB_PREV_DUP: return show_if(previous(Stride::within_key), key, data);
    case MDB_PREV_NODUP: return show_if(previous(Stride::key), key, data);
    case MDB_SET: return show_if(seek_key(key_in(key)), nullptr, data);
    case MDB_SET_KEY: return show_if(seek_key(key_in(key)), key, data);
    case MDB_SET_RANGE: return show_if(seek({key_in(key)}), key, data);
    case MDB_GET_BOTH: return show_if(seek_pair(key, data, true), nullptr, data);
    case MDB_GET_BOTH_RANGE: return show_if(seek_pair(key, data, false), nullptr, data);
    case MDB_GET_CURRENT:
      require(mark_.place != Place::nowhere);
      return show_if(current(), key, data);
    case MDB_GET_MULTIPLE:
    case MDB_NEXT_MULTIPLE:
    case MDB_PREV_MULTIPLE: return get_multiple(key, data, op);
  }
  return EINVAL;
}

/// Each returns a whole run, and leaves the cursor on its last value.
int Cursor::get_multiple(MDB_val* key, MDB_val* data, MDB_cursor_op op) {
  require(data != nullptr && (op != MDB_GET_MULTIPLE || mark_.place != Place::nowhere));
  require(table_->options.duplicates == Duplicates::fixed_width, MDB_INCOMPATIBLE);
  TreeCursor& records = walker().records();
  if (op == MDB_GET_MULTIPLE) {
    if (!find_path()) return MDB_NOTFOUND;
    key = nullptr;
  } else if (op == MDB_NEXT_MULTIPLE) {
    if (!next(Stride::within_key)) return MDB_NOTFOUND;
  } else {
    if (!(mark_.place == Place::nowhere ? to_edge(Edge::last) : find_path())) return MDB_NOTFOUND;
    records.to_run_edge(Edge::first);
    if (!step_within_key(Edge::first)) return MDB_NOTFOUND;
  }
  records.to_run_edge(Edge::last);
  mark_.place = Place::on;
  *data = val_of(records.dense_run());
  return show_if(true, key, nullptr);
}

int Cursor::count(std::size_t& values) {
  catch_up();
  require(is_multimap(), MDB_INCOMPATIBLE);
  require(mark_.place != Place::nowhere);
  if (!find_path()) return MDB_NOTFOUND;
  table_->require_order();
  const std::string_view key = walker().key();
  values = tree().rank_of({key, Probe::Side::after}) - tree().rank_of({key});
  return MDB_SUCCESS;
}

bool Cursor::settle(bool arrived, Place otherwise) {
  mark_.place = arrived ? Place::on : otherwise;
  return has_path_ = arrived;
}

bool Cursor::to_edge(Edge edge) {
  unsettle();
  return settle(walker().to_edge(edge), Place::nowhere);
}

bool Cursor::seek(const Probe& probe) {
  table_->require_order();
  unsettle();
  return settle(walker().seek(probe), walker().is_empty() ? Place::nowhere : Place::past_last);
}

bool Cursor::seek_key(std::string_view key) {
  return seek({key}) && is_same_key(walker().key(), key);
}

bool Cursor::seek_pair(const MDB_val* key, const MDB_val* data, bool exact) {
  const std::string_view value = view_of(given(data));
  require(is_multimap(), MDB_INCOMPATIBLE);
  const Probe pair{key_in(key), Probe::Side::at_pair, value};
  return seek(pair) && is_same_key(walker().key(), pair.key) &&
         (!exact || tree().orders.values(walker().value(), value) == 0);
}

bool Cursor::to_edge_of_key(Edge edge) {
  require(mark_.place != Place::nowhere);
  require(is_multimap(), MDB_INCOMPATIBLE);
  if (!find_path()) return false;
  mark_.place = Place::on;
  walker().records().to_run_edge(edge);
  if (!step_within_key(edge)) return true;

  // The key's values go on in other leaves.
  table_->require_order();
  park();
  const bool arrived = edge == Edge::first ? walker().seek({mark_.key})
                                           : walker().seek_back({mark_.key, Probe::Side::after});
  return settle(arrived, Place::nowhere);
}

/// Once it has shown the neighbour of an erased record, the cursor is on that like on any other.
bool Cursor::current() {
  if (mark_.place == Place::after_value || !find_path()) return false;
  mark_.place = Place::on;
  return true;
}

bool Cursor::next(Stride stride) {
  if (mark_.place == Place::nowhere) return to_edge(Edge::first);
  if (!find_path()) return false;
  if (!is_multimap()) stride = Stride::record;
  const Place place = mark_.place;
  if (stride == Stride::within_key && (place == Place::before_key || place == Place::after_value)) {
    return false;
  }
  mark_.place = Place::on;
  if (place == Place::before_key) return true;
  if (stride == Stride::key) return step_to_key(Edge::last);
  if (place == Place::before_value) return true;
  return stride == Stride::record ? step_forward() : step_within_key(Edge::last);
}

bool Cursor::previous(Stride stride) {
  if (!is_multimap()) stride = Stride::record;
  if (!find_path()) {
    const bool has_no_key = stride == Stride::within_key && mark_.place == Place::past_last;
    return !has_no_key && to_edge(Edge::last);
  }
  const Place place = std::exchange(mark_.place, Place::on);
  if (stride == Stride::key) return step_to_key(Edge::first);
  if (place == Place::after_value) return true;
  return stride == Stride::record ? step_back() : step_within_key(Edge::first);
}

bool Cursor::step_back() {
  has_path_ = false;
  has_path_ = walker().previous();
  return has_path_ || stay_at(Edge::first);
}

bool Cursor::stay_at(Edge edge) {
  to_edge(edge);
  return false;
}

bool Cursor::step_within_key(Edge towards) {
  const auto step = [&](bool forwards) { return forwards ? step_forward() : step_back(); };
  const bool forwards = towards == Edge::last;
  if (!walker().records().is_at_run_edge(towards)) return step(forwards);
  mark_.key = walker().key();
  if (!step(forwards)) return false;
  if (is_same_key(walker().key(), mark_.key)) return true;
  step(!forwards);
  return false;
}

bool Cursor::step_to_key(Edge towards) {
  TreeCursor& records = walker().records();
  const bool forwards = towards == Edge::last;
  if (forwards ? records.try_next_slot() : records.try_previous_slot()) return true;
  park();
  if (tree().is_ordered()) {
    has_path_ =
        forwards ? walker().seek({mark_.key, Probe::Side::after}) : walker().seek_back({mark_.key});
    return has_path_;
  }
  // Without its comparator a table cannot be searched, but it can be walked.
  while (forwards ? step_forward() : step_back()) {
    if (!is_same_key(walker().key(), mark_.key)) return true;
  }
  return false;
}

}  // namespace coppice::lmdb
