#include "change_line.hpp"

#include <fmt/format.h>

#include "formats/jsonl.hpp"
#include "text/escape.hpp"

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

std::string change_as_json(const Change& change, const TableNotation& notation) {
  std::string line = fmt::format(R"({{"change": "{}", )", kind_of(change).word);
  std::string room;
  append_json_bytes(line, "table", change.table);
  append_json_bytes(line += ", ", "key", notation.keys.text(change.key, room));
  for (const auto& [name, value] : {std::pair("before", change.before), {"after", change.after}}) {
    if (value) {
      append_json_bytes(line += ", ", name, notation.values.text(*value, room));
    } else {
      line += fmt::format(R"(, "{}": null)", name);
    }
  }
  return line + "}\n";
}

}  // namespace

std::string ChangeLines::line_for(const Change& change) {
  if (table_ != change.table) widths_ = IntegerWidths::of(kind_of_(table_.emplace(change.table)));
  const TableNotation notation(arguments_, widths_);
  if (arguments_.json) return change_as_json(change, notation);
  std::string line = fmt::format("{} {}", kind_of(change).sign, notation.keys.show(change.key));
  if (names_tables_ && !change.table.empty()) (line += '\t') += escape(change.table);
  return line + '\n';
}

}  // namespace coppice::command
