// A cursor that keeps its place while the tree changes.
#pragma once

#include <string>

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
  bool next() {
    if (!is_on_fresh_path()) [[unlikely]] {
      return next_from_elsewhere();
    }
    return arrive([&] { return at_.next(); }, Place::past_last);
  }
  bool previous() {
    if (!is_on_fresh_path()) [[unlikely]] {
      return previous_from_elsewhere();
    }
    return arrive([&] { return at_.previous(); }, Place::before_first);
  }
  bool next_key();
  bool previous_key();
  /// To the first record after `probe`, or the last before it.
  bool seek(const Probe& probe);
  bool seek_back(const Probe& probe);
  bool seek_rank(std::uint64_t rank);

  [[nodiscard]] bool is_on_record() { return is_on_fresh_path() || find_place(); }
  /// Throws unless the cursor is on a record.
  [[nodiscard]] const TreeCursor& record() {
    if (!is_on_record()) [[unlikely]] {
      table().refuse("has a cursor that was used while it was on no record");
    }
    return at_;
  }
  void erase();
  void set_value(std::string_view value);

  [[nodiscard]] TableState& table() const { return table_of(handle_); }

 private:
  enum class Place : std::uint8_t { nowhere, record, gap, before_first, past_last };

  [[nodiscard]] std::uint64_t stamp() const {
    return handle_.txn.state->epoch() + handle_.state->version;
  }
  [[nodiscard]] bool is_on_fresh_path() const {
    static_cast<void>(table());
    return place_ == Place::record && (!follows_changes_ || stamp_ == stamp());
  }
  [[nodiscard]] bool has_saved_place() const {
    return place_ == Place::record || place_ == Place::gap;
  }

  template <class Move>
  bool arrive(Move&& move, Place otherwise) {
    place_ = Place::nowhere;
    const bool arrived = move();
    if (arrived && follows_changes_) save_place();
    place_ = arrived ? Place::record : otherwise;
    return arrived;
  }

  void save_place();
  [[nodiscard]] Probe saved_place() const;
  [[nodiscard]] bool find_place();
  bool next_from_elsewhere();
  bool previous_from_elsewhere();

  TableHandle handle_;
  Place place_ = Place::nowhere;
  bool follows_changes_;
  std::uint64_t stamp_ = 0;
  std::string saved_key_;
  std::string saved_value_;  ///< In a multimap.
  TreeCursor at_;
};

}  // namespace coppice::detail
