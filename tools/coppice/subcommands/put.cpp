#include <cctype>

#include "io/file.hpp"
#include "subcommand.hpp"

namespace coppice::command {
namespace {

struct PutArguments : StoreArguments, ReportArguments {
  std::string key;
  std::optional<std::string> value;
  bool no_overwrite = false;
};

std::string read_value(const os::File& input, bool is_hex) {
  std::string value;
  value.reserve(size_of(input));
  std::vector<char> chunk(std::size_t{64} << 10U);
  while (const std::size_t count = input.read_next(chunk)) value.append(chunk.data(), count);
  if (is_hex) std::erase_if(value, [](unsigned char c) { return std::isspace(c) != 0; });
  return value;
}

Status run_put(const PutArguments& arguments) {
  check_page_size(arguments);
  const os::File input = open_input("-");
  const std::string typed = arguments.value ? *arguments.value : read_value(input, arguments.hex);

  bool stored = true;
  const auto put = [&](WriteTxn& txn) {
    MutableTable table = txn.table(arguments.table.value_or(""));
    const std::string key = find_key(arguments, table, arguments.key);
    const Notation values = TableNotation(arguments, table).values;
    const std::string decoded = values.is_text() ? "" : values.read(typed);
    const std::string_view value = values.is_text() ? typed : decoded;
    if (arguments.no_overwrite) {
      stored = table.insert(key, value);
    } else {
      table.put(key, value);
    }
  };
  change_or_create(arguments, put, arguments.value ? os::Audience() : os::Audience(input));
  return stored ? Status::success : Status::no;
}

}  // namespace

Subcommand put_subcommand() {
  return Definition<PutArguments>{
      .name = "put",
      .summary = "Set the value of a key",
      .details =
          "It creates the store and the table if they do not exist. In a multimap it adds the "
          "value to those of the key.",
      .parameters = {kDb,
                     {"KEY", &PutArguments::key, kKeyHelp},
                     {"[VALUE]", &PutArguments::value,
                      "The value. Without it, all of standard input is read"},
                     kTable,
                     kHex,
                     kLiteral,
                     {"--no-overwrite", &PutArguments::no_overwrite,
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
