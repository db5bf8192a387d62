// The random client's calls on cursors.

#include <algorithm>

#include "lmdb/random_client.hpp"

namespace coppice::test {
namespace {

constexpr std::array kSeeks{MDB_SET, MDB_SET_KEY, MDB_SET_RANGE, MDB_GET_BOTH, MDB_GET_BOTH_RANGE};
constexpr std::array kEdges{MDB_FIRST, MDB_LAST};
constexpr std::array kSteps{MDB_NEXT,        MDB_NEXT,      MDB_NEXT_DUP, MDB_NEXT_NODUP,
                            MDB_PREV,        MDB_PREV,      MDB_PREV_DUP, MDB_PREV_NODUP,
                            MDB_GET_CURRENT, MDB_FIRST_DUP, MDB_LAST_DUP};
constexpr std::array kStepsFromErased{MDB_GET_CURRENT, MDB_NEXT, MDB_PREV, MDB_NEXT_NODUP,
                                      MDB_PREV_NODUP};
constexpr std::array kStepsFromEnd{MDB_NEXT, MDB_PREV, MDB_GET_CURRENT};

bool is_seek(MDB_cursor_op op) { return std::ranges::find(kSeeks, op) != kSeeks.end(); }

}  // namespace

void RandomClient::use_cursor() {
  const std::size_t cursor = choices_.below(kTwinCursors);
  const CursorState& state = cursors_[cursor];
  // To write to a table's name would wreck LMDB's transaction, or the table.
  const bool is_placed =
      state.footing == Footing::on_record && !state.has_stale_count && !is_table_name(state.key);
  const bool is_fixed = kinds_[state.table].has(MDB_DUPFIXED);
  const bool is_defined = is_placed || state.footing == Footing::fresh;
  const std::uint64_t choice = choices_.below(100);
  if (state.footing == Footing::closed) {
    open_cursor(cursor);
  } else if (choice < 1 && state.depth == twins_.depth()) {
    close_cursor(cursor);
  } else if (choice < 15) {
    put_at(cursor);
  } else if (choice < 25 && is_defined) {
    erase_at(cursor);
  } else if (choice < 29 && is_placed) {
    replace_at(cursor);
  } else if (choice < 33 && is_defined) {
    count_at(cursor);
  } else if (choice < 35 && is_fixed) {
    put_multiple(cursor);
  } else if (choice < 37 && is_fixed) {
    read_duplicates(cursor);
  } else {
    move(cursor, random_move(state));
  }
}

void RandomClient::open_cursor(std::size_t cursor) {
  // Half of them share a table, so that they meet each other's changes.
  const std::size_t table = cursor % 2 == 0 ? tables_in_use_ - 1 : random_table();
  cursors_[cursor] = {.footing = Footing::fresh, .table = table, .depth = twins_.depth()};
  twins_.must(describe_call("cursor_open", cursor, kinds_[table].flags, table_name(table)),
              [&](Twin& twin) {
                return twin.mdb.cursor_open(twin.txn(), twin.tables[table], &twin.cursors[cursor]);
              });
}

void RandomClient::close_cursor(std::size_t cursor) {
  cursors_[cursor] = {};
  twins_.must(describe_call("cursor_close", cursor, 0), [&](Twin& twin) {
    twin.mdb.cursor_close(twin.cursors[cursor]);
    return MDB_SUCCESS;
  });
}

MDB_cursor_op RandomClient::random_move(const CursorState& state) {
  if (state.footing == Footing::lost || choices_.one_in(4)) {
    return choices_.one_in(4) ? choices_.among(kEdges) : choices_.among(kSeeks);
  }
  if (state.footing == Footing::on_erased) return choices_.among(kStepsFromErased);
  const MDB_cursor_op op =
      state.footing == Footing::past_last ? choices_.among(kStepsFromEnd) : choices_.among(kSteps);
  if (!kinds_[state.table].has(MDB_DUPSORT)) return op;
  // Among duplicates, LMDB takes the last key for the end once it has met that,
  if (state.has_met_end && (op == MDB_NEXT || op == MDB_NEXT_DUP)) return MDB_NEXT_NODUP;
  // looks for a key's ends in its stale copy of the key's state,
  if (state.has_stale_count && (op == MDB_FIRST_DUP || op == MDB_LAST_DUP)) return MDB_GET_CURRENT;
  // and steps back from no record by way of stray memory.
  const bool is_wild = state.footing != Footing::on_record && op >= MDB_PREV;
  return is_wild ? MDB_LAST : op;
}

bool RandomClient::move(std::size_t cursor, MDB_cursor_op op) {
  CursorState& state = cursors_[cursor];
  const std::string key = is_seek(op) ? random_key(state.table) : state.key;
  const std::string value = is_seek(op) ? random_value(state.table) : "";
  const Answer answer =
      twins_.both(describe_call("cursor_get", cursor, op, key, value), [&](Twin& twin) {
        MDB_val k = val_of(key);
        MDB_val v = val_of(value);
        const int code = twin.mdb.cursor_get(twin.cursors[cursor], &k, &v, op);
        return record_answer(code, k, v);
      });
  const bool starts_at_end =
      state.footing == Footing::past_last || (state.footing == Footing::fresh && op >= MDB_PREV);
  if (op == MDB_LAST || starts_at_end || answer.code != MDB_SUCCESS) {
    state.has_met_end = true;
  } else if (op == MDB_FIRST || answer.key != state.key) {
    state.has_met_end = false;
  }
  if (answer.code == MDB_SUCCESS) {
    if (answer.key != state.key) state.has_stale_count = false;
    state.footing = Footing::on_record;
    state.key = answer.key;
    state.value = answer.value;
  } else if (state.is_between_records()) {
    state.footing = Footing::lost;
  } else if (answer.code == MDB_NOTFOUND) {
    const bool stays = state.footing == Footing::on_record && !is_seek(op);
    if (!stays) state.footing = op == MDB_SET_RANGE ? Footing::past_last : Footing::lost;
  }
  return answer.code == MDB_SUCCESS;
}

/// Each library cuts the values into pages of its own, so only all of them together can agree.
void RandomClient::read_duplicates(std::size_t cursor) {
  CursorState& state = cursors_[cursor];
  const std::string key = random_key(state.table);
  const bool forwards = choices_.one_in(2);
  state.footing = Footing::lost;
  twins_.both(describe_call("get multiple", cursor, forwards ? 1 : 0, key), [&](Twin& twin) {
    MDB_val k = val_of(key);
    MDB_val v{};
    const auto get = [&](MDB_cursor_op op) {
      return twin.mdb.cursor_get(twin.cursors[cursor], &k, &v, op);
    };
    Answer answer{get(MDB_SET)};
    if (answer.code != MDB_SUCCESS) return answer;
    // The step back and forth makes LMDB forget that it has met the end, where it gives no page.
    if (!forwards && get(MDB_LAST_DUP) == MDB_SUCCESS && get(MDB_PREV_DUP) == MDB_SUCCESS) {
      get(MDB_NEXT_DUP);
    }
    for (answer.code = get(MDB_GET_MULTIPLE); answer.code == MDB_SUCCESS;
         answer.code = get(forwards ? MDB_NEXT_MULTIPLE : MDB_PREV_MULTIPLE)) {
      answer.value.insert(forwards ? answer.value.size() : 0, view_of(v));
    }
    return answer;
  });
}

void RandomClient::put_at(std::size_t cursor) {
  CursorState& state = cursors_[cursor];
  const std::string key = random_key(state.table);
  const std::string value = random_value(state.table);
  const unsigned flags = random_put_flags(state.table);
  prepare_put(state.table, key);
  const Answer answer =
      twins_.both(describe_call("cursor_put", cursor, flags, key, value), [&](Twin& twin) {
        MDB_val k = val_of(key);
        MDB_val v = val_of(value);
        const int code = twin.mdb.cursor_put(twin.cursors[cursor], &k, &v, flags);
        if (code == MDB_SUCCESS && (flags & MDB_RESERVE) != 0) {
          value.copy(static_cast<char*>(v.mv_data), value.size());
        }
        return Answer{code, {}, code == MDB_KEYEXIST ? std::string(view_of(v)) : ""};
      });
  state.has_met_end = true;
  if (answer.code == MDB_KEYEXIST) state.footing = Footing::lost;
  if (answer.code == MDB_SUCCESS) note_put_through(cursor, key, value);
}

void RandomClient::note_put_through(std::size_t cursor, const std::string& key,
                                    const std::string& value) {
  CursorState& state = cursors_[cursor];
  note_put(state.table);
  state.footing = Footing::on_record;
  state.has_stale_count = false;
  state.has_met_end = true;
  state.key = key;
  state.value = value;
}

void RandomClient::put_multiple(std::size_t cursor) {
  CursorState& state = cursors_[cursor];
  const std::string key = random_key(state.table);
  const std::size_t count = 1 + choices_.below(choices_.one_in(10) ? 400 : 8);
  std::string values;
  // LMDB may stop at a value that is there already.
  for (std::size_t i = 0; i < count; ++i) values += duplicate_for(state.table, unused_number_++);
  prepare_put(state.table, key);
  const Answer answer =
      twins_.both(describe_call("put multiple", cursor, 0, key, values), [&](Twin& twin) {
        MDB_val k = val_of(key);
        std::array data{MDB_val{values.size() / count, values.data()}, MDB_val{count, nullptr}};
        const int code = twin.mdb.cursor_put(twin.cursors[cursor], &k, data.data(), MDB_MULTIPLE);
        return Answer{code, code == MDB_SUCCESS ? std::to_string(data[1].mv_size) : ""};
      });
  if (answer.code != MDB_SUCCESS) return;
  note_put_through(cursor, key, values.substr(values.size() - (values.size() / count)));
}

void RandomClient::replace_at(std::size_t cursor) {
  CursorState& state = cursors_[cursor];

  // A duplicate must keep its place in the order.
  if (!kinds_[state.table].has(MDB_DUPSORT)) state.value = random_value(state.table);
  prepare_put(state.table, state.key);
  state.footing = Footing::on_record;
  state.has_stale_count = false;
  twins_.both(describe_call("cursor_put", cursor, MDB_CURRENT, state.key, state.value),
              [&](Twin& twin) {
                MDB_val k = val_of(state.key);
                MDB_val v = val_of(state.value);
                return Answer{twin.mdb.cursor_put(twin.cursors[cursor], &k, &v, MDB_CURRENT)};
              });
}

void RandomClient::erase_at(std::size_t cursor) {
  const CursorState state = cursors_[cursor];
  const bool whole_key = kinds_[state.table].has(MDB_DUPSORT) && choices_.one_in(8);
  const unsigned flags = whole_key ? MDB_NODUPDATA : 0U;
  const Answer answer = twins_.both(describe_call("cursor_del", cursor, flags), [&](Twin& twin) {
    return Answer{twin.mdb.cursor_del(twin.cursors[cursor], flags)};
  });
  if (answer.code != MDB_SUCCESS) return;
  note_erasure(state.table, state.key, whole_key ? std::nullopt : std::optional(state.value));
  cursors_[cursor].has_stale_count = false;
}

std::string RandomClient::count_at(std::size_t cursor) {
  return twins_
      .both(describe_call("cursor_count", cursor, 0),
            [&](Twin& twin) {
              std::size_t count = 0;
              const int code = twin.mdb.cursor_count(twin.cursors[cursor], &count);
              return Answer{code, std::to_string(count)};
            })
      .key;
}

/// When a key gets its second value, LMDB's cursors forget which of the two they were on.
void RandomClient::prepare_put(std::size_t table, const std::string& key) {
  if (is_reading_ || !kinds_[table].has(MDB_DUPSORT)) return;
  for (std::size_t cursor = 0; cursor < kTwinCursors; ++cursor) {
    CursorState& state = cursors_[cursor];
    if (state.table != table || state.footing != Footing::on_record || state.key != key) continue;
    if (state.has_stale_count || count_at(cursor) == "1") state.footing = Footing::lost;
    state.has_stale_count = true;
  }
}

void RandomClient::note_put(std::size_t table) {
  for (CursorState& state : cursors_) {
    const bool is_at_end = state.footing == Footing::on_record && state.has_met_end;
    if (state.table == table && (is_at_end || state.is_between_records())) {
      state.footing = Footing::lost;
    }
  }
}

void RandomClient::note_erasure(std::size_t table, const std::string& key,
                                std::optional<std::string> value) {
  note_put(table);
  const bool has_duplicates = kinds_[table].has(MDB_DUPSORT);
  if (!has_duplicates) value.reset();
  // Among duplicates, a step from an erased key makes LMDB read outside its page.
  const Footing erased = has_duplicates && !get(table, key) ? Footing::lost : Footing::on_erased;
  for (CursorState& state : cursors_) {
    if (state.table != table || state.footing != Footing::on_record) continue;
    // Newer versions then repeat the value of a cursor on another key.
    if (erased == Footing::lost && Library::real().is_newer()) state.footing = Footing::lost;
    if (state.key != key) continue;
    state.has_stale_count = value.has_value();
    if (value.value_or(state.value) != state.value) continue;
    state.footing = erased;
  }
}

}  // namespace coppice::test
