#include "io/output.hpp"
#include "notation.hpp"
#include "store.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/encodings.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

Status run_get(const Arguments& arguments) {
  const std::string key = Notation(arguments).read(arguments.key.value_or(""));
  const Database db = open_to_read(arguments);
  const ReadTxn txn = begin_read(db, arguments.snapshot);
  const std::optional<std::string_view> value = chosen_table(txn, arguments).get(key);
  if (!value) {
    hint_at_named_tables(txn, arguments);
    return Status::no;
  }

  Output output;
  if (arguments.json) {
    Json record;
    record.add_bytes("key", key, arguments.hex).add_bytes("value", value, arguments.hex);
    output.line("{}", record.text());
  } else if (arguments.hex) {
    output.line("{}", to_hex(*value));
  } else {
    output.write(*value);
    if (output.is_terminal() && !value->ends_with('\n')) output.write("\n");
  }
  output.finish();
  return Status::success;
}

}  // namespace

Subcommand get_subcommand() {
  return {
      .name = "get",
      .summary = "Print the value of a key",
      .details =
          "A pipe or a file gets the exact bytes. In a multimap it is the first value of the key.",
      .parameters = {kDb, kKey, kTable, kSnapshot, kHex, kJson, kImmutable, kExclusive,
                     kAssumeLocal},
      .examples = {"coppice get shop.db apple --table fruit",
                   "coppice get photos.db cat > cat.jpg"},
      .run = run_get};
}

}  // namespace coppice::command
