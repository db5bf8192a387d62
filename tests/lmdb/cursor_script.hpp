// Short lists of cursor calls on a small table, which can be played on pages of any layout.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "lmdb/library.hpp"
#include "support/choices.hpp"

namespace coppice::test {

/// Keys and values are single letters.
struct ScriptCall {
  enum class Verb : std::uint8_t {
    get,
    count,
    put_at,
    erase_at,
    put,
    erase,
    begin_child,
    abort_child
  };

  Verb verb = Verb::get;
  std::size_t cursor = 0;
  unsigned op = 0;  ///< Or flags.
  char key = 0;
  char value = 0;  ///< Zero for a null pointer.

  [[nodiscard]] bool is_get(MDB_cursor_op wanted) const {
    return verb == Verb::get && op == wanted;
  }
  [[nodiscard]] bool gets_pages() const;
};

struct CursorScript {
  [[nodiscard]] static CursorScript random(Choices& choices);
  [[nodiscard]] std::string describe() const;

  unsigned flags = 0;  ///< The table's.
  bool has_custom_orders = false;
  std::vector<std::string> records;  ///< A key's letter and a value's.
  std::vector<ScriptCall> calls;
};

/// The bytes that each letter is made up to, which decide where pages end.
struct Padding {
  std::size_t key = 1;
  std::size_t value = 1;
};

/// Plays `script` in a write transaction that it aborts, and hands each answer to `hear` as it
/// comes.
void play(const CursorScript& script, const Library& mdb, MDB_env* env, Padding padding,
          const std::function<void(const std::string&)>& hear);

}  // namespace coppice::test
