#include "db/cursor_state.hpp"

#include "db/edits.hpp"
#include "os/failure.hpp"

namespace coppice::detail {

CursorState::CursorState(const TableHandle& handle) : handle_(handle), at_(table().tree) {
  // With these in hand, no move allocates, unless it meets a long key.
  const std::size_t longest = max_short_key(table().tree.pages->geometry().page_size());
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

[[gnu::flatten]] const char* CursorState::keep_rebuilt_key() {
  const std::uint64_t cell = std::bit_cast<std::uintptr_t>(at_.path()[0].node.data()) + at_.slot();
  return copies_.copy(txn().view_memory(), {.moves = cell}, CursorCopies::Part::key, at_.key());
}

[[gnu::flatten]] const char* CursorState::keep(CursorCopies::Part part, std::string_view bytes) {
  if (bytes.empty()) return "";
  const char* const leaf = at_.path()[0].node.data();
  if (leaf != dirty_leaf_ || at_.has_indirect_value()) [[unlikely]] {
    if (const char* const in_place = find_in_base(bytes)) return in_place;
  }
  // An edit has to copy a borrowed leaf whole, so a walk that edits does better to copy records.
  constexpr std::uint64_t kQuietMoves = 32;
  const CursorCopies::Time now{.moves = moves_, .changes = txn().changes() + overwrites_};
  if (now.changes != quiet_since_.changes) {
    quiet_since_ = now;
  } else if (now.moves - quiet_since_.moves >= kQuietMoves && lies_in(leaf_bytes(), bytes) &&
             leaf == dirty_leaf_ && borrow_leaf()) {
    return bytes.data();
  }
  const bool is_value = part == CursorCopies::Part::value;
  return copies_.copy(txn().view_memory(), now, part, bytes,
                      is_value ? handle_.state->tree.format.alignment() : 1);
}

const char* CursorState::find_in_base(std::string_view bytes) {
  if (const PageRef leaf = handle_.state->tree.ref_at(at_.path(), 0); leaf.is_dirty()) {
    dirty_leaf_ = leaf.dirty_page();
  }
  const char* const in_place = txn().store().page_txn().lasting(bytes.data());
  if (in_place == bytes.data() && lies_in(leaf_bytes(), bytes)) lasting_leaf_ = leaf_bytes();
  return in_place;
}

/// The cursor has moved on from the leaf that it gives back. If that is still in the tree, it stays
/// as it is until the next change, and if not, there has been one.
bool CursorState::borrow_leaf() {
  PageTxn& page_txn = txn().store().page_txn();
  if (txn().has_reservation() || !page_txn.try_lend(dirty_leaf_)) return false;
  if (borrowed_leaf_ != nullptr) page_txn.give_back(borrowed_leaf_);
  borrowed_leaf_ = dirty_leaf_;
  lasting_leaf_ = leaf_bytes();
  return true;
}

void CursorState::copy_record() {
  ++moves_;
  if (at_.path()[0].node.is_wide()) [[unlikely]] {
    make_room_to_save();
  }
  char* const value = put_key(saved_.data(), at_.key());
  saved_key_size_ = static_cast<std::uint32_t>(at_.key().size());
  if (!handle_.state->tree.format.is_multimap()) return;
  saved_value_size_ = static_cast<std::uint32_t>(at_.stored_value().size());
  put_key(value, at_.stored_value().bytes());
}

void CursorState::make_room_to_save() {
  const Place place = place_;
  settle(Place::nowhere);
  reporting_no_memory(txn().file(), [&] { saved_.resize(2 * kMaxKeySize); });
  settle(place);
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
  if (renewals_ != txn().renewals()) [[unlikely]] {
    settle(Place::nowhere);
    at_.reload();
    settle(Place::record);
  }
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
