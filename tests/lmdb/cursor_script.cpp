#include "lmdb/cursor_script.hpp"

#include <algorithm>
#include <array>

#include "lmdb/client.hpp"

namespace coppice::test {
namespace {

using Verb = ScriptCall::Verb;

constexpr std::array kOpNames{"FIRST",       "FIRST_DUP",    "GET_BOTH",      "GET_BOTH_RANGE",
                              "GET_CURRENT", "GET_MULTIPLE", "LAST",          "LAST_DUP",
                              "NEXT",        "NEXT_DUP",     "NEXT_MULTIPLE", "NEXT_NODUP",
                              "PREV",        "PREV_DUP",     "PREV_NODUP",    "SET",
                              "SET_KEY",     "SET_RANGE",    "PREV_MULTIPLE"};
constexpr std::array kVerbNames{"get", "count", "put_at",      "erase_at",
                                "put", "erase", "begin_child", "abort_child"};
constexpr std::size_t kCursors = 2;

bool is_seek(unsigned op) {
  return op == MDB_GET_BOTH || op == MDB_GET_BOTH_RANGE || (op >= MDB_SET && op <= MDB_SET_RANGE);
}

int by_bytes(const MDB_val* a, const MDB_val* b) { return view_of(*a).compare(view_of(*b)); }

ScriptCall random_call(Choices& choices, unsigned flags, char key, char value) {
  constexpr std::array<unsigned, 6> kPlainPuts{0,          0,           MDB_NOOVERWRITE,
                                               MDB_APPEND, MDB_RESERVE, MDB_CURRENT};
  constexpr std::array<unsigned, 7> kPairPuts{
      0, 0, MDB_NOOVERWRITE, MDB_APPEND, MDB_NODUPDATA, MDB_APPENDDUP, MDB_CURRENT};
  ScriptCall call{.cursor = choices.one_in(5) ? 1U : 0U, .key = key, .value = value};
  const bool is_multimap = (flags & MDB_DUPSORT) != 0;
  const std::uint64_t choice = choices.below(100);
  if (choice < 68) {
    call.op = static_cast<unsigned>(choices.below(kOpNames.size()));
    if (choices.one_in(4)) call.op = choices.one_in(2) ? MDB_NEXT : MDB_GET_CURRENT;
    if (choices.one_in(10)) call.value = 0;
  } else if (choice < 71) {
    call.verb = Verb::count;
  } else if (choice < 83) {
    call.verb = Verb::erase_at;
    call.op = is_multimap && choices.one_in(4) ? MDB_NODUPDATA : 0U;
  } else if (choice < 90) {
    call.verb = Verb::put_at;
    call.op = is_multimap ? choices.among(kPairPuts) : choices.among(kPlainPuts);
  } else if (choice < 94) {
    call.verb = Verb::put;
  } else if (choice < 98) {
    call.verb = Verb::erase;
    if (choices.one_in(2)) call.value = 0;
  } else {
    call.verb = choice == 98 ? Verb::begin_child : Verb::abort_child;
  }
  return call;
}

class Player {
 public:
  Player(const CursorScript& script, const Library& mdb, MDB_env* env, Padding padding)
      : mdb_(mdb), env_(env), padding_(padding), is_multimap_((script.flags & MDB_DUPSORT) != 0) {
    if (is_multimap_) padding_.value = std::min<std::size_t>(padding.value, 500);
    ok(mdb.txn_begin(env, nullptr, 0, &txns_.emplace_back()));
    ok(mdb.dbi_open(txns_[0], "table", MDB_CREATE | script.flags, &dbi_));
    if (script.has_custom_orders) {
      ok(mdb.set_compare(txns_[0], dbi_, by_bytes) | mdb.set_dupsort(txns_[0], dbi_, by_bytes));
    }
    for (const std::string& record : script.records) {
      make({.verb = Verb::put, .key = record[0], .value = record[1]});
    }
    for (MDB_cursor*& cursor : cursors_) ok(mdb.cursor_open(txns_[0], dbi_, &cursor));
  }
  Player(const Player&) = delete;
  Player& operator=(const Player&) = delete;
  ~Player() { mdb_.txn_abort(txns_[0]); }

  std::string make(const ScriptCall& call) {
    const bool has_input = call.verb != Verb::get || is_seek(call.op);
    std::string key_bytes(has_input ? padding_.key : 0, call.key);
    std::string value_bytes(has_input ? padding_.value : 0, call.value);
    MDB_val key = val_of(key_bytes);
    MDB_val value = val_of(value_bytes);
    MDB_val* const data = call.value != 0 ? &value : nullptr;
    MDB_cursor* const cursor = cursors_.at(call.cursor);
    std::size_t count = 0;
    int code = 0;
    switch (call.verb) {
      case Verb::get:
        code = mdb_.cursor_get(cursor, &key, data, static_cast<MDB_cursor_op>(call.op));
        break;
      case Verb::count: code = mdb_.cursor_count(cursor, &count); break;
      case Verb::put_at: code = put_at(cursor, key, value, call); break;
      case Verb::erase_at: code = mdb_.cursor_del(cursor, call.op); break;
      case Verb::put: code = mdb_.put(txns_.back(), dbi_, &key, data, 0); break;
      case Verb::erase: code = mdb_.del(txns_.back(), dbi_, &key, data); break;
      case Verb::begin_child: {
        MDB_txn* const parent = txns_.back();
        code = mdb_.txn_begin(env_, parent, 0, &txns_.emplace_back());
        break;
      }
      case Verb::abort_child:
        if (txns_.size() == 1) break;
        mdb_.txn_abort(txns_.back());
        txns_.pop_back();
    }
    const bool shows_value = code == MDB_SUCCESS || code == MDB_KEYEXIST;
    if (call.verb != Verb::get && call.verb != Verb::put_at) {
      return std::to_string(code) + ' ' + std::to_string(count);
    }
    // What a failed step leaves in the key is whatever it last passed.
    const bool shows_key = call.verb == Verb::get && (shows_value || call.op == MDB_GET_CURRENT);
    return std::to_string(code) + ' ' + (shows_key ? letters(key, padding_.key) : "") +
           (shows_value ? letters(value, padding_.value) : "");
  }

 private:
  /// `MDB_CURRENT` needs the cursor's own key, and a value that sorts in its place.
  int put_at(MDB_cursor* cursor, MDB_val key, MDB_val& value, const ScriptCall& call) const {
    std::string own_key;
    if (call.op == MDB_CURRENT) {
      MDB_val current{};
      if (const int code = mdb_.cursor_get(cursor, &key, &current, MDB_GET_CURRENT)) return code;
      key = val_of(own_key = view_of(key));
      if (is_multimap_) view_of(current).copy(static_cast<char*>(value.mv_data), value.mv_size);
    }
    const int code = mdb_.cursor_put(cursor, &key, &value, call.op);
    if (code == MDB_SUCCESS && call.op == MDB_RESERVE) {
      std::fill_n(static_cast<char*>(value.mv_data), value.mv_size, call.value);
    }
    return code;
  }

  static std::string letters(const MDB_val& padded, std::size_t width) {
    constexpr std::size_t kMostValues = 26;
    if (padded.mv_size % width != 0 || padded.mv_size > kMostValues * width) return "?";
    std::string text;
    for (std::size_t at = 0; at < padded.mv_size; at += width) text += view_of(padded)[at];
    return text;
  }

  const Library& mdb_;
  MDB_env* env_;
  Padding padding_;
  bool is_multimap_;
  MDB_dbi dbi_ = 0;
  std::vector<MDB_txn*> txns_;
  std::array<MDB_cursor*, kCursors> cursors_{};
};

}  // namespace

bool ScriptCall::gets_pages() const {
  return is_get(MDB_GET_MULTIPLE) || is_get(MDB_NEXT_MULTIPLE) || is_get(MDB_PREV_MULTIPLE);
}

CursorScript CursorScript::random(Choices& choices) {
  constexpr std::array<unsigned, 4> kKinds{0, MDB_DUPSORT, MDB_DUPSORT, MDB_DUPSORT | MDB_DUPFIXED};
  CursorScript script{.flags = choices.among(kKinds), .has_custom_orders = choices.one_in(4)};
  const std::uint64_t keys = 2 + choices.below(7);
  const std::uint64_t values = choices.one_in(4) ? 20 : 4;
  const auto key = [&] { return static_cast<char>('a' + choices.below(keys)); };
  const auto value = [&] { return static_cast<char>('A' + choices.below(values)); };
  for (std::uint64_t left = choices.below(keys * values / 2); left > 0; --left) {
    script.records.push_back({key(), value()});
  }
  while (script.calls.size() < 16) {
    const char next_key = key();
    script.calls.push_back(random_call(choices, script.flags, next_key, value()));
  }
  return script;
}

std::string CursorScript::describe() const {
  std::string text = "flags " + std::to_string(flags) + (has_custom_orders ? " custom:" : ":");
  for (const std::string& record : records) text.append(" ").append(record);
  for (const ScriptCall& call : calls) {
    text.append(call.cursor == 0 ? " | " : " | other ");
    if (call.verb == Verb::get) {
      text.append(kOpNames.at(call.op));
    } else {
      text.append(kVerbNames.at(static_cast<std::size_t>(call.verb)));
      if (call.op != 0) text.append("/").append(std::to_string(call.op));
    }
    const bool has_input =
        call.verb == Verb::get
            ? is_seek(call.op)
            : call.verb == Verb::put_at || call.verb == Verb::put || call.verb == Verb::erase;
    if (has_input) text.append({' ', call.key, call.value != 0 ? call.value : ' '});
    if (call.value == 0) text.append("(null)");
  }
  return text;
}

void play(const CursorScript& script, const Library& mdb, MDB_env* env, Padding padding,
          const std::function<void(const std::string&)>& hear) {
  Player player(script, mdb, env, padding);
  for (const ScriptCall& call : script.calls) hear(player.make(call));
}

}  // namespace coppice::test
