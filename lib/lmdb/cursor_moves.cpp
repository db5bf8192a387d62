// The operations of `mdb_cursor_get`.

#include <utility>

#include "lmdb/client_order.hpp"
#include "lmdb/cursor.hpp"

namespace coppice::lmdb {

int Cursor::get_any(MDB_val* key, MDB_val* data, MDB_cursor_op op) noexcept try {
  catch_up();
  txn_->note_pointer();
  is_scanning_ = false;
  const OnExit forget_erasure([&] { place_.is_before_key = false; });
  const int code = move_and_show(key, data, op);
  is_scanning_ = has_path_ && place_.footing == Footing::record && !place_.is_before_value &&
                 !walker().has_names() && !table_.is_compressed();
  return code;
} catch (const Error&) {
  recover_from_damage();
  return current_code();
} catch (...) {
  return current_code();
}

int Cursor::move_and_show(MDB_val* key, MDB_val* data, MDB_cursor_op op) {
  switch (op) {
    case MDB_FIRST: return show_if(to_edge(Edge::first), key, data);
    case MDB_LAST: return show_if(to_edge(Edge::last), key, data);
    case MDB_FIRST_DUP: return get_edge_of_key(Edge::first, key, data);
    case MDB_LAST_DUP: return get_edge_of_key(Edge::last, key, data);
    case MDB_NEXT: return show_if(next(Stride::record), key, data);
    case MDB_NEXT_DUP: return show_if(next(Stride::within_key), key, data);
    case MDB_NEXT_NODUP: return show_if(next(Stride::key), key, data);
    case MDB_PREV: return show_if(previous(Stride::record), key, data);
    case MDB_PREV_DUP: return show_if(previous(Stride::within_key), key, data);
    case MDB_PREV_NODUP: return show_if(previous(Stride::key), key, data);
    case MDB_SET: return show_if(seek_key(key, Match::exact), nullptr, data);
    case MDB_SET_KEY: return show_if(seek_key(key, Match::exact), key, data);
    case MDB_SET_RANGE: return show_if(seek_key(key, Match::or_next), key, data);
    case MDB_GET_BOTH: return show_if(seek_pair(key, data, Match::exact), nullptr, data);
    case MDB_GET_BOTH_RANGE: return show_if(seek_pair(key, data, Match::or_next), nullptr, data);
    case MDB_GET_CURRENT: return get_current(key, data);
    case MDB_GET_MULTIPLE:
    case MDB_NEXT_MULTIPLE:
    case MDB_PREV_MULTIPLE: return get_multiple(key, data, op);
  }
  return EINVAL;
}

int Cursor::show_if(bool arrived, MDB_val* key, MDB_val* data) {
  return arrived ? show(key, data) : MDB_NOTFOUND;
}

int Cursor::show(MDB_val* key, MDB_val* data) {
  const std::string_view bytes = walker().key();
  const bool is_rebuilt = table_.is_compressed() && !walker().is_on_name();
  if (key != nullptr) *key = val_of(is_rebuilt ? txn_->keep_key(walker().record()) : bytes);
  if (data == nullptr) return MDB_SUCCESS;
  *data = val_of(walker().is_on_name() ? txn_->value_of_name(table_, bytes)
                                       : walker().record().value());
  return MDB_SUCCESS;
}

/// The key is given even if the cursor is on none of its values.
int Cursor::get_current(MDB_val* key, MDB_val* data) {
  require(is_placed());
  if (!find_path()) return MDB_NOTFOUND;
  if (data == nullptr) return show(key, nullptr);
  if (place_.footing != Footing::key_alone) place_.is_before_value = false;
  if (place_.footing == Footing::record) return show(key, data);
  static_cast<void>(show(key, nullptr));
  return place_.footing == Footing::key_alone ? EINVAL : MDB_NOTFOUND;
}

int Cursor::get_edge_of_key(Edge edge, MDB_val* key, MDB_val* data) {
  require(data != nullptr && is_placed());
  require(is_multimap(), MDB_INCOMPATIBLE);
  if (!find_path()) return MDB_NOTFOUND;
  require(place_.footing != Footing::key_alone);
  walker().to_edge_of_key(edge);
  place_.footing = Footing::record;
  place_.has_met_end = false;
  place_.has_met_last_value = edge == Edge::last;
  return show(walker().has_several_values() ? nullptr : key, data);
}

/// Each returns a whole run, and leaves the cursor on its last value.
int Cursor::get_multiple(MDB_val* key, MDB_val* data, MDB_cursor_op op) {
  require(data != nullptr && (op != MDB_GET_MULTIPLE || is_placed()));
  require(has_fixed_sizes(table_.options()), MDB_INCOMPATIBLE);
  if (op == MDB_GET_MULTIPLE) {
    // If there is nothing but the value that the client has had, that is left as it is.
    if (!find_path() || place_.footing != Footing::record || place_.has_met_last_value ||
        !walker().has_several_values()) {
      return MDB_SUCCESS;
    }
  } else if (op == MDB_NEXT_MULTIPLE) {
    if (show_if(next(Stride::within_key), key, data) != MDB_SUCCESS) return MDB_NOTFOUND;
    if (!walker().has_several_values()) return MDB_NOTFOUND;
  } else {
    if (!is_placed()) static_cast<void>(show_if(to_edge(Edge::last), key, data));
    if (!find_path()) return MDB_NOTFOUND;
    const std::uint64_t start = walker().rank();
    walker().to_edge_of_run(Edge::first);
    if (!walker().step_within_key(Edge::first)) {
      walker().seek_rank(start);
      return MDB_NOTFOUND;
    }
    arrive();
  }
  walker().to_edge_of_run(Edge::last);
  *data = val_of(walker().record().dense_run());
  return MDB_SUCCESS;
}

int Cursor::count(std::size_t& values) {
  catch_up();
  require(is_multimap(), MDB_INCOMPATIBLE);
  require(is_placed());
  if (!find_path()) return MDB_NOTFOUND;
  place_.has_met_end = false;
  require(place_.footing != Footing::key_alone);
  values = 1 + walker().count_more_values(Edge::first) + walker().count_more_values(Edge::last);
  return MDB_SUCCESS;
}

bool Cursor::to_edge(Edge edge) {
  unsettle();
  if (!walker().to_edge(edge)) return false;
  const bool is_last = edge == Edge::last;
  arrive({.footing = Footing::record, .has_met_end = is_last, .has_met_last_value = is_last});
  return true;
}

bool Cursor::seek(const Probe& probe) {
  const bool had_path = has_path_;
  unsettle();
  return had_path ? walker().seek_from_here(probe) : walker().seek(probe);
}

/// If it fails, the cursor is on the next key, or past the last.
bool Cursor::seek_key(const MDB_val* key, Match match) {
  const std::string_view bytes = key_in(key);
  if (dbi_ != kFreeListDbi && !table_.is_ordered()) static_cast<void>(txn_->ordered_table(dbi_));
  const CallArguments arguments(key, nullptr);
  if (!seek({bytes})) {
    if (walker().size() != 0) settle({.footing = Footing::past_last});
    return false;
  }
  arrive();
  if (match == Match::or_next || table_.compare_keys(walker().key(), bytes) == 0) return true;
  if (walker().has_more_values(Edge::last)) {
    arrive({.footing = Footing::key_alone, .is_before_value = true});
  }
  return false;
}

/// If it finds the key but not the value, the cursor is on the next value, or after the last.
bool Cursor::seek_pair(const MDB_val* key, const MDB_val* data, Match match) {
  require(data != nullptr);
  require(is_multimap(), MDB_INCOMPATIBLE);
  const Probe pair{key_in(key), Probe::Side::at_pair, view_of(*data)};
  if (!table_.is_ordered()) static_cast<void>(txn_->ordered_table(dbi_));
  const CallArguments arguments(key, data);
  if (seek(pair) && table_.compare_keys(walker().key(), pair.key) == 0) {
    arrive();
    const std::string_view value = walker().record().value();
    if (pair.value.empty() && !value.empty() && walker().has_several_values()) {
      refuse(MDB_BAD_VALSIZE);
    }
    return match == Match::or_next || table_.compare_values(value, pair.value) == 0;
  }
  if (seek_key(key, Match::exact) && walker().has_more_values(Edge::last)) {
    walker().to_edge_of_key(Edge::last);
    arrive({.footing = Footing::after_values, .has_met_last_value = match == Match::or_next});
  }
  return false;
}

bool Cursor::next(Stride stride) {
  if (place_.is_before_key && stride == Stride::within_key) return false;
  if (!is_placed()) return to_edge(Edge::first);
  if (!find_path()) return false;
  if (place_.has_met_end) {
    if (walker().rank() + walker().count_more_values(Edge::last) + 1 == walker().size()) {
      return false;
    }
    place_.has_met_end = false;
  }
  if (is_multimap() && stride != Stride::key) {
    if (next_value()) return true;
    if (stride == Stride::within_key) return false;
  }
  if (place_.is_before_key) {
    walker().to_edge_of_key(Edge::first);
  } else if (!walker().step_to_key(Edge::last)) {
    place_.has_met_end = true;
    return false;
  }
  arrive();
  return true;
}

bool Cursor::next_value() {
  if (place_.footing == Footing::after_values) return false;
  if (place_.has_met_last_value && !walker().has_more_values(Edge::last)) return false;
  const bool arrived =
      std::exchange(place_.is_before_value, false) || walker().step_within_key(Edge::last);
  place_.has_met_last_value = !arrived;
  if (arrived) place_.footing = Footing::record;
  return arrived;
}

bool Cursor::previous(Stride stride) {
  if (!find_path()) {
    if (is_placed() && is_multimap() && stride == Stride::within_key) return false;
    if (!to_edge(Edge::last)) return false;
    place_.has_met_end = false;
    return true;
  }
  if (is_multimap() && stride != Stride::key) {
    if (place_.footing == Footing::after_values || walker().step_within_key(Edge::first)) {
      arrive();
      return true;
    }
    place_.is_before_value = place_.has_met_last_value = false;
    if (stride == Stride::within_key) return false;
  }
  place_.has_met_end = false;
  if (!walker().step_to_key(Edge::first)) return false;
  arrive({.footing = Footing::record, .has_met_last_value = is_multimap()});
  return true;
}

}  // namespace coppice::lmdb
