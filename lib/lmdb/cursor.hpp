// What an `MDB_cursor` is: a place in a database that outlasts changes to it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "lmdb/txn.hpp"
#include "lmdb/walker.hpp"

namespace coppice::lmdb {

/// Before each change, a writer has its cursors copy the record that they are on, and they find it
/// again when they are next used. So a scan copies nothing, and the tree knows of no cursors.
class Cursor : public MDB_cursor {
 public:
  [[nodiscard]] static Cursor& of(MDB_cursor* cursor) {
    return static_cast<Cursor&>(given(cursor));
  }

  /// A writer's cursor lasts until that ends, at most. A reader's lasts until it is closed.
  [[nodiscard]] static Cursor& open(Txn& txn, MDB_dbi dbi);
  Cursor(Txn& txn, MDB_dbi dbi) : txn_(&txn), dbi_(dbi), is_writers_(txn.is_writer()) {}
  void close() noexcept;
  void renew(Txn& txn);

  [[nodiscard]] Txn& txn() const { return *txn_; }
  [[nodiscard]] MDB_dbi dbi() const { return dbi_; }

  // These return a code of LMDB's.
  [[nodiscard]] int get(MDB_val* key, MDB_val* data, MDB_cursor_op op) {
    // The step of a scan, kept clear of all else that a cursor can do.
    if (op == MDB_NEXT && stamp_ == txn_->stamp() && has_path_ && mark_.place == Place::on) {
      return show_if(step_forward(), key, data);
    }
    return get_any(key, data, op);
  }
  [[nodiscard]] int put(const MDB_val* key, MDB_val* data, unsigned flags);
  [[nodiscard]] int erase(unsigned flags);
  [[nodiscard]] int count(std::size_t& values);

  // The rest is for the writer that owns the cursor.

  /// Comes before any change.
  void park();
  /// Comes after some or all of the values of `key` have been erased from `dbi`.
  void follow_erasure(MDB_dbi dbi, std::string_view key);
  /// Makes the cursor as good as new.
  void unsettle() {
    mark_.place = Place::nowhere;
    has_path_ = false;
  }
  /// Remembers the place, which is parked, in case the child that is about to begin aborts.
  void save_for_child() { saved_.push_back(mark_); }
  void move_to(Txn& txn) noexcept;
  /// Whether the cursor is older than its transaction, and so outlasts it.
  [[nodiscard]] bool is_ancestors() const { return !saved_.empty(); }
  void return_to(Txn& parent, bool committed) noexcept;

 private:
  /// How the cursor relates to its record. Once that is erased, it takes a neighbour.
  enum class Place : std::uint8_t {
    nowhere,
    on,
    before_value,  ///< The next value of the same key.
    before_key,    ///< The first value of the next key, as its own key is gone.
    after_value,   ///< The last value of the same key.
    past_last,     ///< It has no record.
  };

  /// The record is here only while the cursor has no path to it.
  struct Mark {
    Place place = Place::nowhere;
    std::string key;
    std::string value;  ///< In a multimap.
  };

  /// How far a step goes, in a multimap.
  enum class Stride : std::uint8_t { record, within_key, key };

  [[nodiscard]] const Tree& tree() const { return table_->tree; }
  [[nodiscard]] bool is_multimap() const { return tree().form.is_multimap(); }
  [[nodiscard]] bool is_same_key(std::string_view a, std::string_view b) const {
    return tree().orders.keys.is_usable() ? tree().orders.keys(a, b) == 0 : a == b;
  }
  // NOLINTNEXTLINE(bugprone-unchecked-optional-access): `catch_up` has made it.
  [[nodiscard]] Walker& walker() { return *walker_; }
  [[nodiscard]] Probe marked_record() const;

  /// Comes first in each use, and provides the table and the walker.
  void catch_up();
  /// False if the cursor has no record.
  [[nodiscard]] bool find_path();
  /// Records how a move ended, and returns `arrived`.
  bool settle(bool arrived, Place otherwise);
  void mark(std::string_view key, std::string_view value);

  [[nodiscard]] int get_any(MDB_val* key, MDB_val* data, MDB_cursor_op op);
  [[nodiscard]] int get_multiple(MDB_val* key, MDB_val* data, MDB_cursor_op op);
  [[nodiscard]] int show_if(bool arrived, MDB_val* key, MDB_val* data) {
    if (!arrived) return MDB_NOTFOUND;
    if (key != nullptr) {
      *key = val_of(tree().form.is_packed() ? txn_->keep(walker().key()) : walker().key());
    }
    if (data != nullptr) *data = val_of(walker().value());
    return MDB_SUCCESS;
  }

  bool to_edge(Edge edge);
  bool to_edge_of_key(Edge edge);
  bool seek(const Probe& probe);
  bool seek_key(std::string_view key);
  bool seek_pair(const MDB_val* key, const MDB_val* data, bool exact);
  bool current();
  bool next(Stride stride);
  bool previous(Stride stride);

  // Each of these starts on a record. If it finds none to go to, it stays on that key.
  bool step_forward() {
    has_path_ = false;  // Also if the step throws.
    has_path_ = walker().next();
    return has_path_ || stay_at(Edge::last);
  }
  bool step_back();
  bool step_within_key(Edge towards);
  bool step_to_key(Edge towards);
  bool stay_at(Edge edge);

  [[nodiscard]] int put_one(std::string_view key, MDB_val& data, unsigned flags);
  [[nodiscard]] int put_multiple(std::string_view key, MDB_val* data, unsigned flags);
  [[nodiscard]] int replace_current(MDB_val& data, unsigned flags);

  Txn* txn_;
  MDB_dbi dbi_;
  bool is_writers_;
  bool has_path_ = false;    ///< The walker is on the cursor's record.
  std::uint64_t stamp_ = 0;  ///< The transaction's, when the walker was made.
  TableState* table_ = nullptr;
  Mark mark_;
  std::vector<Mark> saved_;  ///< One for each child that has begun since the cursor was opened.
  std::optional<Walker> walker_;
};

}  // namespace coppice::lmdb
