// A cursor that keeps its place while the tree changes.
#pragma once

#include <bit>
#include <vector>

#include "coppice/cursor.hpp"
#include "db/txn_state.hpp"
#include "tree/tree_cursor.hpp"

namespace coppice::detail {

/// In a write transaction it copies each key that it stops on. When the table has changed, it finds
/// its place again from that, so changes need know nothing of cursors.
///
/// Each call throws if the handle is stale. After any other throw the cursor is as good as new.
class CursorState {
 public:
  explicit CursorState(const TableHandle& handle);

  bool to_edge(Edge edge);
  bool next() { return is_fresh() && at_.try_next_in_leaf() ? save_record() : step_on(); }
  bool previous() { return is_fresh() && at_.try_previous_in_leaf() ? save_record() : step_back(); }
  bool next_key() {
    return is_fresh() && at_.try_next_key_in_leaf() ? save_record() : step_to_key(Edge::last);
  }
  bool previous_key() {
    return is_fresh() && at_.try_previous_key_in_leaf() ? save_record() : step_to_key(Edge::first);
  }
  /// To the first record after `probe`, or the last before it.
  bool seek(const Probe& probe);
  bool seek_back(const Probe& probe);
  bool seek_rank(std::uint64_t rank);

  /// A quick check that implies `is_on_record`, and that the handle is live.
  [[nodiscard]] bool is_fresh() const { return fresh_at_ == handle_.txn.state->changes(); }
  [[nodiscard]] bool is_on_record() { return is_fresh() || has_path() || find_place(); }
  /// Throws unless the cursor is on a record.
  [[nodiscard]] const TreeCursor& record() {
    if (!is_fresh()) [[unlikely]] {
      require_record();
    }
    return at_;
  }
  // These give views that last as `Record` says.
  [[nodiscard]] std::string_view key() {
    const std::string_view bytes = record().key();
    if (are_views_lasting_ || lies_in(lasting_leaf_, bytes)) return bytes;
    return {is_reader_ ? keep_rebuilt_key() : keep(CursorCopies::Part::key, bytes), bytes.size()};
  }
  [[nodiscard]] std::string_view value() {
    if (is_reader_) return record().value();
    const std::string_view bytes = peek_value();
    if (lies_in(lasting_leaf_, bytes)) return bytes;
    return {keep(CursorCopies::Part::value, bytes), bytes.size()};
  }
  /// The value, in a view that the next call or change ends.
  [[nodiscard]] std::string_view peek_value() { return record().value(room_); }
  [[nodiscard]] Record key_and_value() {
    const TreeCursor& at = record();
    return are_views_lasting_ ? Record{at.key(), at.value()} : Record{key(), value()};
  }

  void erase();
  void set_value(std::string_view value);

  [[nodiscard]] const TableHandle& handle() const { return handle_; }
  [[nodiscard]] TableState& table() const { return table_of(handle_); }
  [[nodiscard]] TxnState& txn() const { return *handle_.txn.state; }

 private:
  enum class Place : std::uint8_t {
    nowhere,
    record,
    gap,
    gap_before_path,  ///< A gap, and the path leads to the record after it.
    before_first,
    past_last,
  };

  [[nodiscard]] std::uint64_t stamp() const {
    return handle_.txn.state->epoch() + handle_.state->version;
  }
  /// Whether the cursor is on a record, and the table has not changed since.
  [[nodiscard]] bool has_path();
  [[nodiscard]] bool has_saved_place() const {
    return place_ == Place::record || place_ == Place::gap || place_ == Place::gap_before_path;
  }

  template <class Move>
  bool arrive(Move&& move, Place otherwise) {
    settle(Place::nowhere);
    const bool has_arrived = move();
    settle(has_arrived ? Place::record : otherwise);
    return has_arrived && save_record();
  }
  /// Takes `place`, in the table as it is now.
  void settle(Place place) {
    place_ = place;
    stamp_ = stamp();
    renewals_ = handle_.txn.state->renewals();
    fresh_at_ = place == Place::record ? handle_.txn.state->changes() : 0;
  }
  /// Always true.
  bool save_record() {
    if (!saved_.empty()) copy_record();
    return true;
  }
  void copy_record();
  [[gnu::noinline]] void make_room_to_save();
  [[nodiscard]] static bool lies_in(std::string_view page, std::string_view bytes) {
    return std::bit_cast<std::uintptr_t>(bytes.data()) -
               std::bit_cast<std::uintptr_t>(page.data()) <
           page.size();
  }
  [[nodiscard]] std::string_view leaf_bytes() const {
    const Node leaf = at_.path()[0].node;
    return {leaf.data(), leaf.size()};
  }
  /// Each returns an address at which the bytes last: the first for a reader, the second for a
  /// writer.
  [[nodiscard, gnu::noinline]] const char* keep_rebuilt_key();
  [[nodiscard, gnu::noinline]] const char* keep(CursorCopies::Part part, std::string_view bytes);
  /// Null unless the bytes lie in a page of the commit that the writer began with.
  [[nodiscard, gnu::noinline]] const char* find_in_base(std::string_view bytes);
  [[nodiscard, gnu::noinline]] bool borrow_leaf();

  [[nodiscard]] Probe saved_place() const;
  [[nodiscard]] bool find_place();
  [[gnu::noinline]] void require_record();
  [[gnu::noinline]] bool step_on();
  [[gnu::noinline]] bool step_back();
  [[gnu::noinline]] bool step_to_key(Edge towards);

  TableHandle handle_;
  std::uint64_t fresh_at_ = 0;  ///< The transaction's `changes`, when `has_path` was last true.
  std::uint64_t stamp_ = 0;
  std::uint64_t renewals_ = 0;
  Place place_ = Place::nowhere;
  bool is_reader_ = !txn().is_writer();
  bool are_views_lasting_ = false;  ///< It reads a snapshot, and rebuilds no keys.
  /// A writer's copy of the key, and in a multimap of the value after it. A reader has no room.
  std::vector<char> saved_;
  std::uint32_t saved_key_size_ = 0;
  std::uint32_t saved_value_size_ = 0;
  TreeCursor at_;
  std::uint64_t moves_ = 0;         ///< Only a writer counts them.
  std::uint64_t overwrites_ = 0;    ///< Changes in place, which the transaction does not count.
  std::string_view lasting_leaf_;   ///< The last leaf in which a writer's views needed no copy.
  char* dirty_leaf_ = nullptr;      ///< The last that it knows to be one.
  char* borrowed_leaf_ = nullptr;   ///< If it is not given back, the transaction's end frees it.
  CursorCopies::Time quiet_since_;  ///< When `keep` last met a change.
  CursorCopies copies_;
  ReusedRoom room_;
};

}  // namespace coppice::detail
