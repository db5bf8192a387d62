// A client that makes random calls, within what LMDB defines.
#pragma once

#include <optional>

#include "lmdb/twins.hpp"
#include "support/choices.hpp"

namespace coppice::test {

/// One store's life. The first table is the unnamed one.
///
/// After some calls, where a cursor of LMDB's stands depends on its page boundaries. The client
/// keeps track of that, and asks such a cursor only what has one right answer.
class RandomClient {
 public:
  explicit RandomClient(std::uint64_t seed);

  /// Throws at the first call on which the libraries disagree.
  void run(std::size_t calls);

  [[nodiscard]] Twins& twins() { return twins_; }

 private:
  struct TableKind {
    unsigned flags = 0;
    bool custom_keys = false;
    bool custom_values = false;
    std::size_t width = 4;   ///< Of integers, and of fixed-size values.
    std::size_t keys = 0;    ///< How many different ones it is given.
    std::size_t values = 0;  ///< The same for one key's duplicates.

    [[nodiscard]] bool has(unsigned flag) const { return (flags & flag) != 0; }
  };

  enum class Footing : std::uint8_t {
    closed,
    fresh,
    on_record,
    on_erased,  ///< Its record has been erased.
    past_last,
    lost,
  };

  struct CursorState {
    Footing footing = Footing::closed;
    std::size_t table = 0;
    std::size_t depth = 0;  ///< Of the transaction that opened it.
    std::string key;
    std::string value;
    /// LMDB remembers that while it stays on the key, and then misses what changes.
    bool has_met_end = false;
    /// Something else has changed its key's values, whose number LMDB keeps in each cursor.
    bool has_stale_count = false;

    [[nodiscard]] bool is_between_records() const {
      return footing == Footing::on_erased || footing == Footing::past_last;
    }
  };

  [[nodiscard]] TableKind random_kind();
  [[nodiscard]] std::string random_key(std::size_t table);
  [[nodiscard]] std::string random_value(std::size_t table);
  [[nodiscard]] std::string duplicate_for(std::size_t table, std::uint64_t number) const;
  [[nodiscard]] unsigned random_put_flags(std::size_t table);
  [[nodiscard]] std::size_t random_table() { return choices_.below(tables_in_use_); }

  // Transactions and tables.
  void open_store();
  void open_table(std::size_t table);
  void begin(bool read_only);
  void end(bool commit);
  void change_transaction();
  void touch();
  void renew();
  void drop();
  void compare_tables();

  // Records.
  void call();
  void get();
  bool get(std::size_t table, const std::string& key);
  void put();
  void erase();
  void compare_items();
  void prepare_put(std::size_t table, const std::string& key);
  void note_put(std::size_t table);
  /// The same, and leaves `cursor` on the record.
  void note_put_through(std::size_t cursor, const std::string& key, const std::string& value);
  void note_erasure(std::size_t table, const std::string& key, std::optional<std::string> value);

  // Cursors.
  void use_cursor();
  void open_cursor(std::size_t cursor);
  void close_cursor(std::size_t cursor);
  [[nodiscard]] MDB_cursor_op random_move(const CursorState& state);
  bool move(std::size_t cursor, MDB_cursor_op op);
  void read_duplicates(std::size_t cursor);
  void put_at(std::size_t cursor);
  void put_multiple(std::size_t cursor);
  void replace_at(std::size_t cursor);
  void erase_at(std::size_t cursor);
  std::string count_at(std::size_t cursor);

  Choices choices_;
  Twins twins_;
  std::array<TableKind, kTwinTables> kinds_;
  std::size_t tables_in_use_ = kTwinTables;
  std::array<CursorState, kTwinCursors> cursors_;
  std::vector<std::array<CursorState, kTwinCursors>> cursors_before_child_;
  bool is_reading_ = false;
  std::uint64_t unused_number_ = 10'000;
};

/// The name of one of the client's named tables. It sorts among the unnamed table's keys.
[[nodiscard]] std::string table_name(std::size_t table);
[[nodiscard]] bool is_table_name(std::string_view key);

/// A call and its arguments, for the history.
[[nodiscard]] std::string describe_call(std::string_view name, std::size_t target, unsigned flags,
                                        std::string_view key = {}, std::string_view value = {});

/// The answer of a call that gives a record. What lies under a table's name is each library's own.
[[nodiscard]] Answer record_answer(int code, const MDB_val& key, const MDB_val& value);

}  // namespace coppice::test
