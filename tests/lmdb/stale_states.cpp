#include "lmdb/stale_states.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <map>

namespace coppice::test {
namespace {

using Verb = ScriptCall::Verb;

struct State {
  struct Place {
    char key = 0;  ///< Zero if it has none.
    bool is_on_key_alone = false;
    bool is_past_last = false;
  };

  std::array<Place, 2> cursors;
  std::map<char, int> values;  ///< How many each key has.
};

State state_before(CursorScript script, std::size_t call, MDB_env* env) {
  script.calls.resize(call);
  for (const std::size_t cursor : {0U, 1U}) {
    script.calls.push_back({.cursor = cursor, .op = MDB_GET_CURRENT, .value = 'A'});
  }
  for (char key = 'a'; key <= 'z'; ++key) {
    script.calls.push_back({.op = MDB_SET_KEY, .key = key});
    script.calls.push_back({.verb = Verb::count});
  }
  std::vector<std::string> answers;
  play(script, Library::ours(), env, {}, [&](const std::string& one) { answers.push_back(one); });
  const auto after_code = [](const std::string& answer) {
    return answer.substr(answer.find(' ') + 1);
  };

  State state;
  for (State::Place& place : state.cursors) {
    const std::string& answer = answers[call++];
    place.key = after_code(answer)[0];
    place.is_on_key_alone = place.key != 0 && std::stoi(answer) == EINVAL;
    place.is_past_last = place.key == 0 && std::stoi(answer) == MDB_NOTFOUND;
  }
  for (char key = 'a'; key <= 'z'; ++key, call += 2) {
    const bool is_present = std::stoi(answers[call]) == MDB_SUCCESS;
    state.values[key] = is_present ? std::max(1, std::stoi(after_code(answers[call + 1]))) : 0;
  }
  return state;
}

bool is_step(const ScriptCall& call) {
  const bool is_in_row = call.op >= MDB_NEXT && call.op <= MDB_PREV_NODUP;
  return call.verb == Verb::get && (is_in_row || call.op == MDB_PREV_MULTIPLE);
}

bool is_seek(const ScriptCall& call) {
  return call.is_get(MDB_GET_BOTH) || call.is_get(MDB_GET_BOTH_RANGE) || call.is_get(MDB_SET) ||
         call.is_get(MDB_SET_KEY) || call.is_get(MDB_SET_RANGE);
}

bool is_absolute(const ScriptCall& call) {
  return is_seek(call) || call.is_get(MDB_FIRST) || call.is_get(MDB_LAST);
}

/// Follows a script, and finds the first call that brings stale memory into play.
class Tracker {
 public:
  Tracker(State start, unsigned flags)
      : before_(std::move(start)), is_multimap_((flags & MDB_DUPSORT) != 0) {}

  /// Null unless `call`, which led to `after`, is such a call.
  const char* follow(const ScriptCall& call, const State& after) {
    const bool has_cursor = call.verb <= Verb::erase_at;
    const char* why = has_cursor && is_multimap_ ? by_own_call(call, after) : nullptr;
    if (call.verb == Verb::put_at && call.op != MDB_APPEND && is_before_all(call.key)) {
      why = "before the first key of its page, it does not forget that it has met the end";
    }
    for (std::size_t cursor = 0; cursor < 2 && is_multimap_ && why == nullptr; ++cursor) {
      if (!has_cursor || cursor != call.cursor) why = by_others_call(cursor, after);
    }
    for (const auto& [key, count] : after.values) {
      const bool was_offered_more = call.verb == Verb::put_at && call.op == MDB_APPENDDUP &&
                                    call.key == key && before_.values.at(key) == 1;
      if (count == 1 && (before_.values.at(key) > 1 || was_offered_more)) had_several_ += key;
    }
    before_ = after;
    return why;
  }

 private:
  static bool has_values(const std::pair<const char, int>& key) { return key.second != 0; }

  [[nodiscard]] bool is_before_all(char key) const {
    const auto first = std::ranges::find_if(before_.values, has_values);
    return first != before_.values.end() && key < first->first;
  }

  [[nodiscard]] const char* by_others_call(std::size_t cursor, const State& after) const {
    const char key = before_.cursors.at(cursor).key;
    if (key == 0) return nullptr;
    if (before_.values.at(key) != after.values.at(key)) {
      return "each cursor has its own copy of the state of its key's values";
    }
    const auto has_gone = [&](const auto& old) {
      return old.second != 0 && after.values.at(old.first) == 0;
    };
    if (Library::real().is_newer() && std::ranges::any_of(before_.values, has_gone)) {
      return "newer versions repeat a value once another key has been erased";
    }
    return nullptr;
  }

  const char* by_own_call(const ScriptCall& call, const State& after) {
    const State::Place& place = before_.cursors.at(call.cursor);
    const char key = after.cursors.at(call.cursor).key;
    const bool is_on_one_value = key != 0 && after.values.at(key) == 1;
    const bool to_edge = call.is_get(MDB_FIRST_DUP) || call.is_get(MDB_LAST_DUP);

    const bool ignores_values = is_absolute(call) || call.is_get(MDB_GET_CURRENT) ||
                                call.is_get(MDB_NEXT_NODUP) || call.is_get(MDB_PREV_NODUP);
    bool& has_old_values = has_old_values_.at(call.cursor);
    if ((place.is_on_key_alone && !ignores_values) ||
        (has_old_values && (call.gets_pages() || call.verb == Verb::erase_at))) {
      return "it still has the values of a key that it was on before";
    }
    if (is_absolute(call) && call.value != 0) {
      has_old_values = false;
    } else if (key != place.key && place.key != 0 &&
               (before_.values.at(place.key) > 1 ||
                had_several_.find(place.key) != std::string::npos)) {
      has_old_values = is_on_one_value;
    }

    if ((place.is_past_last && (is_step(call) || call.verb == Verb::count)) ||
        (place.key == 0 && is_step(call) && call.op >= MDB_PREV)) {
      return "it reads the record after the last";
    }
    if (is_on_one_value && had_several_.find(key) != std::string::npos &&
        (to_edge || is_seek(call) || call.gets_pages() || call.verb == Verb::erase_at)) {
      return "a key that has had several values stays of that kind";
    }
    return Library::real().is_newer() ? nullptr : by_own_call_in_older(call, after);
  }

  static const char* by_own_call_in_older(const ScriptCall& call, const State& after) {
    const char key = after.cursors.at(call.cursor).key;
    const bool to_edge = call.is_get(MDB_FIRST_DUP) || call.is_get(MDB_LAST_DUP);
    if (call.verb == Verb::get && call.value == 0) {
      return "with no data argument, older versions move to a key but to none of its values";
    }
    if (to_edge && std::none_of(after.values.upper_bound(key), after.values.end(), has_values)) {
      return "older versions take the last key for the end, once they have met that";
    }
    return nullptr;
  }

  State before_;
  bool is_multimap_;
  std::string had_several_;
  std::array<bool, 2> has_old_values_{};
};

}  // namespace

std::optional<std::string> why_stale(const CursorScript& script, std::size_t call, MDB_env* env) {
  Tracker tracker(state_before(script, 0, env), script.flags);
  for (std::size_t done = 0; done <= call; ++done) {
    const char* const why = tracker.follow(script.calls[done], state_before(script, done + 1, env));
    if (why != nullptr) return why;
  }
  return std::nullopt;
}

}  // namespace coppice::test
