#include <cctype>

#include "io/file.hpp"
#include "notation.hpp"
#include "store.hpp"
#include "subcommand.hpp"

namespace coppice::command {
namespace {

std::string read_typed_value(bool is_hex) {
  const File input = File::input("-");
  std::string value;
  value.reserve(input.size());
  std::vector<char> chunk(std::size_t{64} << 10U);
  while (const std::size_t count = input.read(chunk)) value.append(chunk.data(), count);
  if (is_hex) std::erase_if(value, [](unsigned char c) { return std::isspace(c) != 0; });
  return value;
}

Status run_put(const Arguments& arguments) {
  check_page_size(arguments);
  const Notation notation(arguments);
  const std::string key = notation.read(arguments.key.value_or(""));
  std::string value = arguments.value ? *arguments.value : read_typed_value(arguments.hex);
  if (arguments.hex) value = notation.read(value);

  bool stored = true;
  change_or_create(arguments, [&](WriteTxn& txn) {
    MutableTable table = txn.table(arguments.table.value_or(""));
    if (arguments.no_overwrite) {
      stored = table.insert(key, value);
    } else {
      table.put(key, value);
    }
  });
  return stored ? Status::success : Status::no;
}

}  // namespace

Subcommand put_subcommand() {
  return {.name = "put",
          .summary = "Set the value of a key",
          .details =
              "It creates the store and the table if they do not exist. In a multimap it adds the "
              "value to those of the key.",
          .parameters = {kDb,
                         kKey,
                         {"[VALUE]", &Arguments::value,
                          "The value. Without it, all of standard input is read"},
                         kTable,
                         kHex,
                         {"--no-overwrite", &Arguments::no_overwrite,
                          "If the key exists, change nothing and exit with 1"},
                         kPageSize,
                         kSizeLimit,
                         kTimeout,
                         kExclusive,
                         kAssumeLocal},
          .examples = {"coppice put shop.db apple red --table fruit",
                       "coppice put photos.db cat < cat.jpg"},
          .run = run_put};
}

}  // namespace coppice::command
