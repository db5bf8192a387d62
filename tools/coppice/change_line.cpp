#include "change_line.hpp"

#include <fmt/format.h>

#include "notation.hpp"
#include "text/escape.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

struct ChangeKind {
  char sign;
  std::string_view word;
};

ChangeKind kind_of(const Change& change) {
  if (!change.before) return {'+', "added"};
  return change.after ? ChangeKind{'~', "changed"} : ChangeKind{'-', "removed"};
}

std::string change_as_json(const Change& change, bool hex) {
  return Json()
      .add("change", kind_of(change).word)
      .add_bytes("table", change.table)
      .add_bytes("key", change.key, hex)
      .add_bytes("before", change.before, hex)
      .add_bytes("after", change.after, hex)
      .text();
}

std::string change_as_text(const Change& change, const Arguments& arguments) {
  std::string line =
      fmt::format("{} {}", kind_of(change).sign, Notation(arguments).show(change.key));
  if (!arguments.table && !change.table.empty()) (line += '\t') += escape(change.table);
  return line;
}

}  // namespace

std::string change_line(const Change& change, const Arguments& arguments) {
  return arguments.json ? change_as_json(change, arguments.hex) : change_as_text(change, arguments);
}

}  // namespace coppice::command
