#include "db/cursor_state.hpp"

#include "db/edits.hpp"

namespace coppice::detail {

CursorState::CursorState(const TableHandle& handle) : handle_(handle), at_(table().tree) {
  // With these in hand, no move allocates.
  const std::size_t longest = max_key_size(table().tree.pages->geometry().page_size());
  if (handle.txn.state->is_writer()) saved_.resize(longest);
  if (table().tree.format.is_compressed()) at_.reserve_key(longest);
  are_views_lasting_ = saved_.empty() && !table().tree.format.is_compressed();
}

bool CursorState::to_edge(Edge edge) {
  static_cast<void>(table());
  return arrive([&] { return at_.to_edge(edge); },
                edge == Edge::first ? Place::past_last : Place::before_first);
}

bool CursorState::seek(const Probe& probe) {
  table().check_probe(probe.key);
  const bool is_on_path = is_fresh();
  return arrive([&] { return is_on_path ? at_.seek_from_here(probe) : at_.seek(probe); },
                Place::past_last);
}

bool CursorState::seek_back(const Probe& probe) {
  table().check_probe(probe.key);
  return arrive([&] { return at_.seek_back(probe); }, Place::before_first);
}

bool CursorState::seek_rank(std::uint64_t rank) {
  static_cast<void>(table());
  return arrive([&] { return at_.seek_rank(rank); }, Place::past_last);
}

bool CursorState::step_on() {
  if (has_path()) return arrive([&] { return at_.next(); }, Place::past_last);
  if (place_ == Place::gap_before_path && stamp_ == stamp()) {
    settle(Place::record);
    return save_record();
  }
  if (!has_saved_place()) return place_ != Place::past_last && to_edge(Edge::first);
  const Probe place = saved_place();
  if (place.side != Probe::Side::at_pair) {
    return arrive([&] { return at_.seek({place.key, Probe::Side::after}); }, Place::past_last);
  }
  return arrive([&] { return at_.find(place) ? at_.next() : at_.seek(place); }, Place::past_last);
}

bool CursorState::step_back() {
  if (has_path() || (place_ == Place::gap_before_path && stamp_ == stamp())) {
    return arrive([&] { return at_.previous(); }, Place::before_first);
  }
  if (!has_saved_place()) return place_ != Place::before_first && to_edge(Edge::last);
  const Probe place = saved_place();
  return arrive([&] { return at_.seek_back(place); }, Place::before_first);
}

bool CursorState::step_to_key(Edge towards) {
  const bool forwards = towards == Edge::last;
  const NodeFormat format = table().tree.format;
  if (!format.is_multimap() || !has_saved_place()) return forwards ? step_on() : step_back();
  const Place past_end = forwards ? Place::past_last : Place::before_first;
  if (has_path() && format.keys() != Collation::opaque) {
    const TreeCursor::Overhang overhang = at_.overhang(towards);
    if (!overhang.may_go_on) {
      return arrive([&] { return at_.step_past(overhang, towards); }, past_end);
    }
  }
  const std::string_view key = saved_.empty() ? at_.key() : saved_place().key;
  return forwards ? seek({key, Probe::Side::after}) : seek_back({key});
}

void CursorState::erase() {
  static_cast<void>(record());
  table().require_order();
  settle(erase_record_at(handle_, at_) ? Place::gap_before_path : Place::gap);
}

void CursorState::set_value(std::string_view value) {
  static_cast<void>(record());
  if (handle_.state->tree.format.is_multimap()) {
    table().refuse("is a multimap, whose values decide the order; erase the pair and put another");
  }
  if (try_overwrite_at(handle_, at_, value)) {
    ++overwrites_;
  } else if (replace_record_at(handle_, at_, saved_place().key, value)) {
    settle(Place::record);
  }
}

std::string_view CursorState::keep(CursorCopies::Part part, std::string_view bytes) {
  const Node leaf = at_.path()[0].node;
  if (is_reader_) {
    moves_ = std::bit_cast<std::uintptr_t>(leaf.data()) + at_.slot();
  } else if (const std::optional<std::string_view> in_place = txn().lasting(bytes)) {
    if (in_place->data() == bytes.data() && !at_.has_large_value()) {
      lasting_leaf_ = {leaf.data(), leaf.page_size()};
    }
    return *in_place;
  }
  return copies_.copy(txn().view_memory(), txn().store().pager,
                      {.moves = moves_, .changes = txn().changes() + overwrites_}, part, bytes);
}

void CursorState::copy_record() {
  ++moves_;
  char* const value = put_key(saved_.data(), at_.key());
  saved_key_size_ = static_cast<std::uint32_t>(at_.key().size());
  if (!handle_.state->tree.format.is_multimap()) return;
  saved_value_size_ = static_cast<std::uint32_t>(at_.value_size());
  put_key(value, at_.stored_value().bytes());
}

Probe CursorState::saved_place() const {
  table().require_order();
  const std::string_view key(saved_.data(), saved_key_size_);
  if (!table().tree.format.is_multimap()) return {key};
  return {key, Probe::Side::at_pair, {saved_.data() + saved_key_size_, saved_value_size_}};
}

bool CursorState::has_path() {
  static_cast<void>(table());
  if (place_ != Place::record || stamp_ != stamp()) return false;
  fresh_at_ = handle_.txn.state->changes();
  return true;
}

bool CursorState::find_place() {
  if (!has_saved_place() || stamp_ == stamp()) return false;
  const Probe place = saved_place();
  const std::uint64_t moves = moves_;
  const bool is_there = arrive([&] { return at_.find(place); }, Place::gap);
  moves_ = moves;  // To its user, the cursor has not moved.
  return is_there;
}

void CursorState::require_record() {
  if (!is_on_record()) table().refuse("has a cursor that was used while it was on no record");
}

}  // namespace coppice::detail
