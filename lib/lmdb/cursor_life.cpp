// A cursor's life: opening, renewing and closing it, and keeping its place meanwhile.

#include <utility>

#include "lmdb/cursor.hpp"

namespace coppice::lmdb {
namespace {

/// A writer's cursors end with it, and a client need not close them. Some close them later all the
/// same. So their memory is never freed, and serves again only after this many others have ended.
constexpr std::size_t kCursorsAtRest = 256;

struct RetiredCursors {
  std::mutex mutex;
  Cursor* oldest = nullptr;
  Cursor* newest = nullptr;
  std::size_t count = 0;
};

RetiredCursors& retired_cursors() {
  static constinit RetiredCursors retired;
  const auto unlock = [] { retired.mutex.unlock(); };
  [[maybe_unused]] static const bool watching =
      os::try_on_fork([] { retired.mutex.lock(); }, unlock, unlock);
  return retired;
}

}  // namespace

Cursor& Cursor::spare_for_writer() {
  RetiredCursors& retired = retired_cursors();
  const std::lock_guard guard(retired.mutex);
  if (retired.count <= kCursorsAtRest) return *new Cursor;
  --retired.count;
  return *std::exchange(retired.oldest, retired.oldest->next_retired_);
}

void Cursor::retire(Cursor& cursor) noexcept {
  RetiredCursors& retired = retired_cursors();
  const std::lock_guard guard(retired.mutex);
  cursor.next_retired_ = nullptr;
  (retired.count++ == 0 ? retired.oldest : retired.newest->next_retired_) = &cursor;
  retired.newest = &cursor;
}

Cursor& Cursor::open(Txn& txn, MDB_dbi dbi) {
  static_cast<void>(dbi == kFreeListDbi ? txn.free_list() : txn.table(dbi));
  Cursor& cursor = txn.is_writer() ? spare_for_writer() : *new Cursor;
  cursor.is_writers_ = txn.is_writer();
  cursor.dbi_ = dbi;
  OnExit discard([&] { cursor.is_writers_ ? retire(cursor) : delete &cursor; });
  cursor.attach(txn);
  discard.cancel();
  return cursor;
}

void Cursor::attach(Txn& txn) {
  list_ = txn.cursors();
  link_.dbi = dbi_;
  list_->add(link_);
  is_attached_ = true;
  saved_.clear();
  unsettle();
  move_to(txn);
}

void Cursor::detach() noexcept {
  is_attached_ = false;
  unsettle();
  if (is_writers_) retire(*this);
}

void Cursor::close() noexcept {
  if (list_->remove(link_)) detach();
  if (!is_writers_) delete this;
}

void Cursor::renew(Txn& txn) {
  require(!is_writers_ && !txn.is_writer());
  static_cast<void>(dbi_ == kFreeListDbi ? txn.free_list() : txn.table(dbi_));
  if (list_->remove(link_)) detach();
  attach(txn);
}

void Cursor::move_to(Txn& txn) noexcept {
  txn_ = &txn;
  table_ = {};
  stamp_ = 0;
  is_scanning_ = has_path_ = false;
}

bool Cursor::try_return_to(Txn& parent, Outcome outcome) noexcept {
  if (saved_.empty()) return false;
  if (outcome == Outcome::aborted) place_ = saved_.back();
  saved_.pop_back();
  move_to(parent);
  return true;
}

void Cursor::catch_up_with_changes() {
  require(is_attached_, MDB_BAD_TXN);
  txn_->require_active();
  const raw::Table table = dbi_ == kFreeListDbi ? txn_->free_list() : txn_->table(dbi_);
  const std::span<const std::string> names = txn_->names_in(table);
  const bool needs_new_walker = table_ != table || !names.empty() || walker().has_names();
  if (needs_new_walker) walker_.emplace(table_ = table, names);
  if (needs_new_walker || table_stamp_ != txn_->stamp_of(table)) is_scanning_ = has_path_ = false;
  take_stamps();
  if (!suspended_) return;
  const Suspended record = std::move(*suspended_);
  suspended_.reset();
  resume(record);
}

void Cursor::keep_walker() {
  if (!walker().has_names()) take_stamps();
}

void Cursor::take_stamps() {
  stamp_ = txn_->stamp();
  table_stamp_ = txn_->stamp_of(table_);
  if (is_writers_) list_->note_use(link_);
}

bool Cursor::find_path_by_rank() {
  if (!is_placed() || place_.footing == Footing::past_last) return false;
  if (!walker().seek_rank(place_.rank)) {
    place_.footing = walker().size() == 0 ? Footing::nowhere : Footing::past_last;
    return false;
  }
  // The key may have had values added at that end.
  if (place_.footing == Footing::after_values) walker().to_edge_of_key(Edge::last);
  if (place_.footing == Footing::key_alone) walker().to_edge_of_key(Edge::first);
  return has_path_ = true;
}

void Cursor::settle(const Place& place) noexcept {
  place_ = place;
  is_scanning_ = has_path_ = false;
  suspended_.reset();
}

void Cursor::arrive(const Place& place) {
  place_ = place;
  has_path_ = true;
}

void Cursor::recover_from_damage() noexcept {
  // A damaged value leaves the cursor on its record, so that the client can go on past it.
  if (!has_path_ || !walker().record().has_indirect_value()) unsettle();
}

void Cursor::follow_insertion(std::uint64_t rank) {
  if (place_.rank >= rank) ++place_.rank;
}

void Cursor::follow_erasure(const Erasure& erasure) {
  if (!is_placed()) return;
  const bool has_lost_record = place_.footing != Footing::past_last &&
                               place_.rank >= erasure.first &&
                               place_.rank < erasure.first + erasure.count;
  if (place_.rank >= erasure.first + erasure.count) place_.rank -= erasure.count;
  catch_up();
  // Only the cursor that erased can still have a path, which leads to the next record.
  const bool is_on_next = has_path_;
  is_scanning_ = false;
  if (walker().size() == 0) {
    settle({.is_before_key = has_lost_record});
  } else if (has_lost_record && erasure.of == Erasure::Of::key) {
    settle({.footing = Footing::record,
            .rank = erasure.first,
            .is_before_key = true,
            .has_met_end = place_.has_met_end});
    has_path_ = is_on_next;
    place_.is_before_value = find_path() && walker().has_more_values(Edge::last);
  } else if (has_lost_record && erasure.of == Erasure::Of::last_value) {
    place_.footing = Footing::after_values;
    place_.rank = erasure.first - 1;
    has_path_ = false;
    place_.is_before_value = place_.has_met_last_value = true;
  } else if (has_lost_record && place_.footing == Footing::record) {
    place_.is_before_value = true;
  }
}

void Cursor::suspend() noexcept {
  try {
    if (has_path_) {
      park();
      suspended_ = {std::string(walker().key()),
                    std::string(is_multimap() ? walker().record().value() : std::string_view())};
    }
  } catch (...) {
    unsettle();
  }
  move_to(*txn_);
}

/// The snapshot may be a later one, in which the record has another rank, or is gone.
void Cursor::resume(const Suspended& record) {
  const auto is_on_key = [&] { return walker().key() == record.key; };
  const auto is_on_record = [&] {
    return is_on_key() && (!is_multimap() || walker().record().value() == record.value);
  };
  if (walker().seek_rank(place_.rank) && is_on_record()) return;
  if (!table_.is_ordered()) return;

  const Probe::Side side = is_multimap() ? Probe::Side::at_pair : Probe::Side::before;
  const bool has_next = walker().seek({record.key, side, record.value});
  place_.rank = has_next ? walker().rank() : walker().size();
  if (has_next && is_on_record()) return;
  Erasure erasure{.first = place_.rank, .of = Erasure::Of::value};
  if (!has_next || !is_on_key()) {
    const bool has_key = place_.rank != 0 && walker().seek_rank(place_.rank - 1) && is_on_key();
    erasure.of = has_key ? Erasure::Of::last_value : Erasure::Of::key;
  }
  place_.has_met_end = place_.has_met_last_value = false;
  follow_erasure(erasure);
}

}  // namespace coppice::lmdb
