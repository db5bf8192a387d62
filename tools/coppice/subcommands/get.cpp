#include "formats/jsonl.hpp"
#include "io/output.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/amounts.hpp"
#include "text/escape.hpp"

namespace coppice::command {
namespace {

struct GetArguments : StoreArguments, ReportArguments {
  std::string key;
};

void show_at_terminal(std::string_view text, Output& output) {
  constexpr std::size_t kShown = 4096;
  output.write(text.substr(0, kShown));
  if (!text.substr(0, kShown).ends_with('\n')) output.write("\n");
  if (text.size() <= kShown) return;
  output.line("… and {} more; a pipe or a file gets them all",
              show_count(text.size() - kShown, "byte"));
}

Status run_get(const GetArguments& arguments) {
  const Database db = open_to_read(arguments);
  const ReadTxn txn = begin_read(db, arguments.snapshot);
  const Table table = chosen_table(txn, arguments);
  const TableNotation notation(arguments, table);
  const std::string key = find_key(arguments, table, arguments.key);
  const std::optional<std::string_view> value = table.get(key);
  Output output;
  if (!value) {
    if (output.is_terminal()) {
      complain(fmt::format("{}: {} has no key {}", arguments.db, describe_table(table.name()),
                           in_quotes(arguments.key)));
    }
    hint_at_named_tables(txn, arguments);
    return Status::no;
  }

  std::string key_room;
  std::string value_room;
  const std::string_view text = notation.values.text(*value, value_room);
  if (arguments.json) {
    append_jsonl(output.buffer(), {notation.keys.text(key, key_room), text});
  } else if (output.is_terminal()) {
    show_at_terminal(text, output);
  } else {
    output.write(text);
    if (!notation.values.is_text()) output.write("\n");
  }
  output.finish();
  return Status::success;
}

}  // namespace

Subcommand get_subcommand() {
  return Definition<GetArguments>{
      .name = "get",
      .summary = "Print the value of a key",
      .details =
          "A pipe or a file gets the exact bytes, and a terminal the first 4 KiB. In a "
          "multimap it is the first value of the key.",
      .parameters = {kDb,
                     {"KEY", &GetArguments::key, kKeyHelp},
                     kTable,
                     kSnapshot,
                     kHex,
                     kLiteral,
                     kJson,
                     kImmutable,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice get shop.db apple --table fruit",
                   "coppice get photos.db cat > cat.jpg"},
      .run = run_get};
}

}  // namespace coppice::command
