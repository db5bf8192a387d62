#include "db/cursor_state.hpp"

#include "db/edits.hpp"
#include "os/failure.hpp"
#include "tree/edit.hpp"

namespace coppice::detail {

CursorState::CursorState(const TableHandle& handle)
    : handle_(handle), follows_changes_(TxnState::of(handle.txn).is_writer()), at_(table().tree) {
  // With these in hand, no move allocates.
  const std::size_t longest = max_key_size(table().tree.pages->geometry().page_size());
  if (follows_changes_) saved_key_.reserve(longest);
  if (follows_changes_ && table().tree.format.is_multimap()) saved_value_.reserve(longest);
  if (table().tree.format.is_compressed()) at_.reserve_key(longest);
}

bool CursorState::to_edge(Edge edge) {
  static_cast<void>(table());
  return arrive([&] { return at_.to_edge(edge); },
                edge == Edge::first ? Place::past_last : Place::before_first);
}

bool CursorState::seek(const Probe& probe) {
  table().check_probe(probe.key);
  return arrive([&] { return at_.seek(probe); }, Place::past_last);
}

bool CursorState::seek_back(const Probe& probe) {
  table().check_probe(probe.key);
  return arrive([&] { return at_.seek_back(probe); }, Place::before_first);
}

bool CursorState::seek_rank(std::uint64_t rank) {
  static_cast<void>(table());
  return arrive([&] { return at_.seek_rank(rank); }, Place::past_last);
}

bool CursorState::next_from_elsewhere() {
  if (!has_saved_place()) return place_ != Place::past_last && to_edge(Edge::first);
  const Probe place = saved_place();
  if (place.side != Probe::Side::at_pair) {
    return arrive([&] { return at_.seek({place.key, Probe::Side::after}); }, Place::past_last);
  }
  return arrive([&] { return at_.find(place) ? at_.next() : at_.seek(place); }, Place::past_last);
}

bool CursorState::previous_from_elsewhere() {
  if (!has_saved_place()) return place_ != Place::before_first && to_edge(Edge::last);
  const Probe place = saved_place();
  return arrive([&] { return at_.seek_back(place); }, Place::before_first);
}

bool CursorState::next_key() {
  if (!table().tree.format.is_multimap() || !has_saved_place()) return next();
  if (is_on_fresh_path() && at_.try_next_slot()) return arrive([] { return true; }, {});
  return seek({follows_changes_ ? saved_key_ : at_.key(), Probe::Side::after});
}

bool CursorState::previous_key() {
  if (!table().tree.format.is_multimap() || !has_saved_place()) return previous();
  if (is_on_fresh_path() && at_.try_previous_slot()) return arrive([] { return true; }, {});
  return seek_back({follows_changes_ ? saved_key_ : at_.key()});
}

void CursorState::erase() {
  static_cast<void>(record());
  const Probe place = saved_place();
  handle_.txn.state->change(table(), [&](TreeEditor& editor) { coppice::erase(editor, place); });
}

void CursorState::set_value(std::string_view value) {
  if (table().tree.format.is_multimap()) {
    table().refuse("is a multimap, whose values decide the order; erase the pair and put another");
  }
  replace_record_at(handle_, record(), saved_key_, value);
}

void CursorState::save_place() {
  stamp_ = stamp();
  const Entry record = at_.entry();
  saved_key_ = record.key;
  if (handle_.state->tree.format.is_multimap()) saved_value_ = record.value;
}

Probe CursorState::saved_place() const {
  table().require_order();
  if (!table().tree.format.is_multimap()) return {saved_key_};
  return {saved_key_, Probe::Side::at_pair, saved_value_};
}

bool CursorState::find_place() {
  if (!has_saved_place() || stamp_ == stamp()) return false;
  const Probe place = saved_place();
  stamp_ = stamp();
  return arrive([&] { return at_.find(place); }, Place::gap);
}

}  // namespace coppice::detail
