// What an `MDB_cursor` is: a place in a database that outlasts changes to it.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "lmdb/records.hpp"
#include "lmdb/txn.hpp"
#include "lmdb/walker.hpp"

namespace coppice::lmdb {

/// Before each change, a writer has its cursors note their rank, and afterwards tells them which
/// ranks came or went. They find their record again when they are next used. So a scan copies
/// nothing, no custom order is called behind the client's back, and the tree knows of no cursors.
class Cursor : public MDB_cursor {
 public:
  [[nodiscard]] static Cursor& of(MDB_cursor* cursor) {
    return static_cast<Cursor&>(given(cursor));
  }

  /// A writer's cursor lasts until that ends, at most. A reader's lasts until it is closed.
  [[nodiscard]] static Cursor& open(Txn& txn, MDB_dbi dbi);
  void close() noexcept;
  void renew(Txn& txn);

  [[nodiscard]] Txn* txn() const { return txn_; }
  [[nodiscard]] MDB_dbi dbi() const { return dbi_; }

  // These return a code of LMDB's.
  [[nodiscard]] int get(MDB_val* key, MDB_val* data, MDB_cursor_op op) noexcept {
    // The steps of a scan, kept clear of all else that a cursor can do.
    if (!is_scanning_ || stamp_ != txn_->stamp() || !try_step_in_leaf(op)) [[unlikely]] {
      return get_any(key, data, op);
    }
    const TreeCursor& record = walker().record();
    if (record.has_indirect_value()) [[unlikely]] {
      return get_any(key, data, MDB_GET_CURRENT);
    }
    if (key != nullptr) *key = val_of(record.key());
    if (data != nullptr) *data = val_of(record.value());
    return MDB_SUCCESS;
  }
  [[nodiscard]] int put(const MDB_val* key, MDB_val* data, unsigned flags);
  [[nodiscard]] int erase(unsigned flags);
  [[nodiscard]] int count(std::size_t& values);

  // The rest is for the cursor's transaction.

  [[nodiscard]] bool is_placed() const { return place_.footing != Footing::nowhere; }
  /// Comes before any change.
  void park() {
    if (has_path_ && stamp_ == txn_->stamp()) place_.rank = walker().rank();
  }
  void follow_insertion(std::uint64_t rank);
  void follow_erasure(const Erasure& erasure);
  /// Makes the cursor as good as new.
  void unsettle() noexcept { settle({}); }
  /// Copies the record, so as to go on from it in the snapshot that follows a reset.
  void suspend() noexcept;
  /// Its transaction has ended, and it is no longer in the list.
  void detach() noexcept;

  /// Remembers the place, which is parked, in case the child that is about to begin aborts.
  void save_for_child() { saved_.push_back(place_); }
  void move_to(Txn& txn) noexcept;
  /// If the cursor was opened in the child that has ended, returns false.
  [[nodiscard]] bool try_return_to(Txn& parent, Outcome outcome) noexcept;

 private:
  enum class Footing : std::uint8_t {
    nowhere,
    record,
    key_alone,     ///< A failed seek has left it on a key with several values, but on none of them.
    after_values,  ///< After the last value of a key, which is the record that it keeps.
    past_last,     ///< After every record, however many are added.
  };

  /// All that LMDB's answers show of where a cursor is, and of how it came there.
  struct Place {
    Footing footing = Footing::nowhere;
    std::uint64_t rank = 0;  ///< Not kept up while the cursor has a path.
    /// Its key was erased and it is on the next, so a step to the next key stays. Any get ends
    /// this.
    bool is_before_key = false;
    /// What `is_before_key` says of keys, this says of the values of one key.
    bool is_before_value = false;
    /// It has been to the last key, so on the last key no step forwards succeeds.
    bool has_met_end = false;
    /// It has been to its key's last value, so there no step to a later value succeeds.
    bool has_met_last_value = false;
  };

  struct Suspended {
    std::string key;
    std::string value;  ///< In a multimap.
  };

  /// How far a step goes, in a multimap.
  enum class Stride : std::uint8_t { record, within_key, key };
  enum class Match : std::uint8_t { exact, or_next };

  Cursor() = default;
  [[nodiscard]] static Cursor& spare_for_writer();
  static void retire(Cursor& cursor) noexcept;
  void attach(Txn& txn);

  [[nodiscard]] bool is_multimap() const { return table_.is_multimap(); }
  // NOLINTNEXTLINE(bugprone-unchecked-optional-access): `catch_up` has made it.
  [[nodiscard]] Walker& walker() { return *walker_; }

  /// Comes first in each use, and provides the table and the walker.
  void catch_up() {
    if (!is_attached_ || stamp_ != txn_->stamp()) catch_up_with_changes();
  }
  void catch_up_with_changes();
  void take_stamps();
  /// Its own edit has left the walker on a record, which spares the next use a descent.
  void keep_walker();
  void resume(const Suspended& record);
  /// Puts the walker on the cursor's record. False if it has none.
  [[nodiscard]] bool find_path() { return has_path_ || find_path_by_rank(); }
  [[nodiscard]] bool find_path_by_rank();
  /// Takes `place`, whose record the walker has yet to find.
  void settle(const Place& place) noexcept;
  /// Takes `place` at the record that the walker is on.
  void arrive(const Place& place);
  void arrive() { arrive({.footing = Footing::record}); }
  void recover_from_damage() noexcept;

  [[nodiscard]] int get_any(MDB_val* key, MDB_val* data, MDB_cursor_op op) noexcept;
  [[nodiscard]] int move_and_show(MDB_val* key, MDB_val* data, MDB_cursor_op op);
  [[nodiscard]] int get_current(MDB_val* key, MDB_val* data);
  [[nodiscard]] int get_edge_of_key(Edge edge, MDB_val* key, MDB_val* data);
  [[nodiscard]] int get_multiple(MDB_val* key, MDB_val* data, MDB_cursor_op op);
  [[nodiscard]] int show(MDB_val* key, MDB_val* data);
  [[nodiscard]] int show_if(bool arrived, MDB_val* key, MDB_val* data);

  /// Does what `next` or `previous` would, if `op` is a step that stays within the leaf.
  [[nodiscard]] bool try_step_in_leaf(MDB_cursor_op op);
  bool seek(const Probe& probe);
  bool to_edge(Edge edge);
  bool seek_key(const MDB_val* key, Match match);
  bool seek_pair(const MDB_val* key, const MDB_val* data, Match match);
  bool next(Stride stride);
  bool next_value();
  bool previous(Stride stride);

  [[nodiscard]] int put_one(const MDB_val& key, MDB_val& data, unsigned flags);
  [[nodiscard]] int put_multiple(const MDB_val& key, MDB_val* data, unsigned flags);
  [[nodiscard]] int replace_current(const MDB_val& key, MDB_val& data, unsigned flags);
  void replace_value(const MDB_val& key, MDB_val& data);

  Txn* txn_ = nullptr;
  MDB_dbi dbi_ = 0;
  bool is_scanning_ = false;  ///< It is on a record of the tree that lies whole in its page.
  bool has_path_ = false;     ///< The walker is on the cursor's record.
  bool is_attached_ = false;
  bool is_writers_ = false;
  std::uint64_t stamp_ = 0;        ///< The transaction's, when the cursor last caught up.
  std::uint64_t table_stamp_ = 0;  ///< The table's, likewise.
  raw::Table table_;
  Place place_;
  std::optional<Walker> walker_;
  std::shared_ptr<CursorList> list_;
  std::vector<Place> saved_;  ///< One for each child that has begun since the cursor was opened.
  std::optional<Suspended> suspended_;
  CursorLink link_{.cursor = this};
  Cursor* next_retired_ = nullptr;
};

inline bool Cursor::try_step_in_leaf(MDB_cursor_op op) {
  const bool may_go_on = !place_.has_met_end && !place_.has_met_last_value;
  if (op == MDB_NEXT) [[likely]] {
    return may_go_on && walker().try_in_leaf([](TreeCursor& at) { return at.try_next_in_leaf(); });
  }
  if (op == MDB_NEXT_NODUP) {
    return may_go_on &&
           walker().try_in_leaf([](TreeCursor& at) { return at.try_next_key_in_leaf(); });
  }
  const bool has_runs = is_multimap();
  if (op == MDB_NEXT_DUP) {
    return may_go_on && has_runs && walker().record().left_in_run(Edge::last) != 0 &&
           walker().try_in_leaf([](TreeCursor& at) { return at.try_next_in_leaf(); });
  }
  if (op != MDB_PREV && op != MDB_PREV_DUP && op != MDB_PREV_NODUP) return false;
  const bool stays_on_key =
      has_runs && op != MDB_PREV_NODUP && walker().record().left_in_run(Edge::first) != 0;
  if (op == MDB_PREV_DUP && !stays_on_key) return false;
  const auto step_back = [&](TreeCursor& at) {
    return stays_on_key || !has_runs ? at.try_previous_in_leaf() : at.try_previous_key_in_leaf();
  };
  if (!walker().try_in_leaf(step_back)) return false;
  place_.has_met_end = false;
  place_.has_met_last_value = has_runs && !stays_on_key;
  return true;
}

}  // namespace coppice::lmdb
