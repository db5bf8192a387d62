// Cursors.

#include "c/objects.hpp"

using namespace coppice;
using namespace coppice::c;

namespace {

Cursor& cursor_of(const coppice_cursor* handle) {
  return std::visit([](auto& one) -> Cursor& { return one; }, object_of(handle).cursor);
}

MutableCursor& mutable_cursor_of(const coppice_cursor* handle) {
  MutableCursor* const cursor = std::get_if<MutableCursor>(&object_of(handle).cursor);
  if (cursor == nullptr) fail_reads_only();
  return *cursor;
}

/// `move` returns whether the cursor is then on a record.
template <class Move>
coppice_status move_and_show(const coppice_cursor* handle, coppice_bytes* key, coppice_bytes* value,
                             Move&& move) noexcept {
  set_if_wanted(key, {});
  set_if_wanted(value, {});
  return call([&] {
    Cursor& cursor = cursor_of(handle);
    const bool has_arrived = move(cursor);
    if (has_arrived && key != nullptr) *key = to_c(cursor.key());
    if (has_arrived && value != nullptr) *value = to_c(cursor.value());
    return found_if(has_arrived);
  });
}

}  // namespace

coppice_status coppice_cursor_open(coppice_table* table, coppice_cursor** cursor) {
  return call([&] {
    coppice_cursor*& result = result_at(cursor);
    coppice_table& object = object_of(table);
    result = object.writable ? make_handle<coppice_cursor>(object.writable->cursor())
                             : make_handle<coppice_cursor>(object.table.cursor());
  });
}

coppice_status coppice_cursor_close(coppice_cursor* cursor) { return end_handle(cursor); }

coppice_status coppice_cursor_first(coppice_cursor* cursor, coppice_bytes* key,
                                    coppice_bytes* value) {
  return move_and_show(cursor, key, value, [](Cursor& at) { return at.first(); });
}

coppice_status coppice_cursor_last(coppice_cursor* cursor, coppice_bytes* key,
                                   coppice_bytes* value) {
  return move_and_show(cursor, key, value, [](Cursor& at) { return at.last(); });
}

coppice_status coppice_cursor_next(coppice_cursor* cursor, coppice_bytes* key,
                                   coppice_bytes* value) {
  return move_and_show(cursor, key, value, [](Cursor& at) { return at.next(); });
}

coppice_status coppice_cursor_previous(coppice_cursor* cursor, coppice_bytes* key,
                                       coppice_bytes* value) {
  return move_and_show(cursor, key, value, [](Cursor& at) { return at.previous(); });
}

coppice_status coppice_cursor_next_key(coppice_cursor* cursor, coppice_bytes* key,
                                       coppice_bytes* value) {
  return move_and_show(cursor, key, value, [](Cursor& at) { return at.next_key(); });
}

coppice_status coppice_cursor_previous_key(coppice_cursor* cursor, coppice_bytes* key,
                                           coppice_bytes* value) {
  return move_and_show(cursor, key, value, [](Cursor& at) { return at.previous_key(); });
}

coppice_status coppice_cursor_seek(coppice_cursor* cursor, coppice_bytes sought, coppice_bytes* key,
                                   coppice_bytes* value) {
  return move_and_show(cursor, key, value, [&](Cursor& at) { return at.seek(view_of(sought)); });
}

coppice_status coppice_cursor_seek_pair(coppice_cursor* cursor, coppice_bytes sought_key,
                                        coppice_bytes sought_value, coppice_bytes* key,
                                        coppice_bytes* value) {
  return move_and_show(cursor, key, value, [&](Cursor& at) {
    return at.seek(view_of(sought_key), view_of(sought_value));
  });
}

coppice_status coppice_cursor_seek_rank(coppice_cursor* cursor, uint64_t rank, coppice_bytes* key,
                                        coppice_bytes* value) {
  return move_and_show(cursor, key, value, [&](Cursor& at) { return at.seek_rank(rank); });
}

coppice_status coppice_cursor_get(coppice_cursor* cursor, coppice_bytes* key,
                                  coppice_bytes* value) {
  return move_and_show(cursor, key, value, [](const Cursor& at) { return static_cast<bool>(at); });
}

coppice_status coppice_cursor_rank(coppice_cursor* cursor, uint64_t* rank) {
  return call([&] {
    uint64_t& result = result_at(rank);
    result = cursor_of(cursor).rank();
  });
}

coppice_status coppice_cursor_set_value(coppice_cursor* cursor, coppice_bytes value) {
  return call([&] { mutable_cursor_of(cursor).set_value(view_of(value)); });
}

coppice_status coppice_cursor_erase(coppice_cursor* cursor) {
  return call([&] { mutable_cursor_of(cursor).erase(); });
}
