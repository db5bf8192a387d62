// Cursors, ranges and iterators.

#include "coppice/cursor.hpp"

#include "db/cursor_state.hpp"
#include "db/value_state.hpp"
#include "os/failure.hpp"

namespace coppice {
namespace {

using detail::CursorState;
using Pointer = std::unique_ptr<CursorState>;

Pointer make_state(const detail::TableHandle& table) {
  return reporting_no_memory(table_of(table).tree.file,
                             [&] { return std::make_unique<CursorState>(table); });
}

[[noreturn, gnu::cold, gnu::noinline]] void fail_moved_from() {
  fail(Errc::stale_handle, "coppice", "this cursor or iterator has been moved from");
}

CursorState& live(const Pointer& state) {
  if (!state) fail_moved_from();
  return *state;
}

Probe probe_at(std::string_view key, bool after) {
  return {key, after ? Probe::Side::after : Probe::Side::before};
}

}  // namespace

Cursor::Cursor(const detail::TableHandle& table) : state_(make_state(table)) {}
Cursor::Cursor(Cursor&& other) noexcept = default;
Cursor& Cursor::operator=(Cursor&& other) noexcept = default;
Cursor::~Cursor() = default;

bool Cursor::first() { return live(state_).to_edge(Edge::first); }
bool Cursor::last() { return live(state_).to_edge(Edge::last); }
bool Cursor::next() { return live(state_).next(); }
bool Cursor::previous() { return live(state_).previous(); }
bool Cursor::next_key() { return live(state_).next_key(); }
bool Cursor::previous_key() { return live(state_).previous_key(); }
bool Cursor::seek(std::string_view key) { return live(state_).seek({key}); }
bool Cursor::seek_rank(std::uint64_t rank) { return live(state_).seek_rank(rank); }

bool Cursor::seek(std::string_view key, std::string_view value) {
  const detail::TableState& table = live(state_).table();
  if (!table.tree.format.is_multimap()) {
    table.refuse("is not a multimap, so it has no order of pairs");
  }
  return state_->seek({key, Probe::Side::at_pair, value});
}

Cursor::operator bool() const { return live(state_).is_on_record(); }
std::string_view Cursor::key() const { return live(state_).key(); }
std::string_view Cursor::value() const { return live(state_).value(); }
std::uint64_t Cursor::value_size() const { return live(state_).record().value_size(); }

ValueReader Cursor::open_value() const {
  CursorState& state = live(state_);
  const Entry record = state.record().entry();
  return reporting_no_memory(state.txn().file(), [&] {
    return ValueReader(std::make_unique<detail::ValueState>(state.handle(), record));
  });
}

std::uint64_t Cursor::rank() const { return live(state_).record().rank(); }

void MutableCursor::erase() { live(state_).erase(); }

void MutableCursor::set_value(std::string_view value) { live(state_).set_value(value); }

Iterator Range::begin() const {
  return reporting_no_memory(table_of(table_).tree.file, [&] { return Iterator(*this); });
}

Range Range::reversed() const {
  Range range = reporting_no_memory(table_of(table_).tree.file, [&] { return *this; });
  range.reversed_ = !reversed_;
  return range;
}

KeyRange Range::keys() const {
  return reporting_no_memory(table_of(table_).tree.file, [&] { return KeyRange(*this); });
}

std::uint64_t Range::count() const {
  if (first_ && last_) {
    const detail::TableState& table = table_of(table_);
    table.check_probe(first_->key);
    table.check_probe(last_->key);
    return table.tree.count_between(probe_at(first_->key, first_->after),
                                    probe_at(last_->key, last_->after));
  }
  const auto [first, last] = ranks();
  return last - first;
}

std::pair<std::uint64_t, std::uint64_t> Range::ranks() const {
  const detail::TableState& table = table_of(table_);
  const auto rank_of = [&](const Bound& bound) {
    table.check_probe(bound.key);
    return table.tree.rank_of(probe_at(bound.key, bound.after));
  };
  return {first_ ? rank_of(*first_) : 0, last_ ? rank_of(*last_) : table.tree.size()};
}

Iterator::Iterator(const Range& range)
    : state_(make_state(range.table_)),
      stop_(range.reversed_ ? range.first_ : range.last_),
      reversed_(range.reversed_) {
  const std::optional<Range::Bound>& start = reversed_ ? range.last_ : range.first_;
  if (stop_) state_->table().check_probe(stop_->key);
  bool arrived = false;
  if (start) {
    const Probe probe = probe_at(start->key, start->after);
    arrived = reversed_ ? state_->seek_back(probe) : state_->seek(probe);
  } else {
    arrived = state_->to_edge(reversed_ ? Edge::last : Edge::first);
  }
  done_ = !arrived || (stop_ && is_past_stop());
}

Iterator::Iterator(Iterator&& other) noexcept = default;
Iterator& Iterator::operator=(Iterator&& other) noexcept = default;
Iterator::~Iterator() = default;

Record Iterator::operator*() const { return live(state_).key_and_value(); }

Record Iterator::peek() const { return {live(state_).record().key(), state_->peek_value()}; }

std::string_view Iterator::key() const { return live(state_).key(); }

Iterator& Iterator::operator++() {
  CursorState& state = live(state_);
  done_ = true;  // Also if the step throws.
  done_ = !(reversed_ ? state.previous() : state.next()) || (stop_ && is_past_stop());
  return *this;
}

bool Iterator::is_past_stop() const {
  // NOLINTBEGIN(bugprone-unchecked-optional-access): only asked when there is a stop.
  const int side = state_->table().tree.orders.keys(state_->record().key(), stop_->key);
  const bool lies_after = side > 0 || (side == 0 && !stop_->after);
  // NOLINTEND(bugprone-unchecked-optional-access)
  return lies_after != reversed_;
}

}  // namespace coppice
