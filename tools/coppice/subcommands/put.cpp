#include <cctype>

#include "file/spool.hpp"
#include "io/file.hpp"
#include "subcommand.hpp"

namespace coppice::command {
namespace {

struct PutArguments : StoreArguments, ReportArguments {
  std::string key;
  std::optional<std::string> value;
  bool no_overwrite = false;
};

/// Takes in all of the input before the writer lock is taken, as a pipe may stall.
Spool take_input(const os::File& input, const PutArguments& arguments) {
  const bool is_secret = checked_secret(arguments).has_value();
  Spool spool(store_file(arguments.db), Spool::secret_if(is_secret));
  std::vector<char> chunk(std::size_t{256} << 10U);
  while (const std::size_t count = input.read_next(chunk)) spool.append({chunk.data(), count});
  return spool;
}

/// Returns whether it stored the value.
bool put_large(MutableTable table, std::string_view key, const Spool& spool, bool no_overwrite) {
  if (no_overwrite && table.contains(key)) return false;
  std::uint64_t done = 0;
  const auto source = [&](std::span<char> room) {
    room = room.first(std::min<std::uint64_t>(room.size(), spool.size() - done));
    spool.read(std::exchange(done, done + room.size()), room);
    return room.size();
  };
  table.put_stream(key, source, spool.size());
  return true;
}

std::string text_in(const Spool& spool, bool is_hex) {
  std::string text(spool.size(), '\0');
  spool.read(0, text);
  if (is_hex) std::erase_if(text, [](unsigned char c) { return std::isspace(c) != 0; });
  return text;
}

Status run_put(const PutArguments& arguments) {
  check_page_size(arguments);
  const os::File input = open_input("-");
  const std::optional<Spool> spool =
      arguments.value ? std::nullopt : std::optional(take_input(input, arguments));

  bool stored = true;
  const auto put = [&](WriteTxn& txn) {
    MutableTable table = txn.table(arguments.table.value_or(""));
    const std::string key = find_key(arguments, table, arguments.key);
    const Notation values = TableNotation(arguments, table).values;
    if (spool && values.is_text() && spool->size() > table.max_key_size()) {
      stored = put_large(table, key, *spool, arguments.no_overwrite);
      return;
    }
    const std::string value =
        values.read(spool ? text_in(*spool, arguments.hex) : arguments.value.value_or(""));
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
                     kSecretFile,
                     kTimeout,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice put shop.db apple red --table fruit",
                   "coppice put photos.db cat < cat.jpg"},
      .run = run_put};
}

}  // namespace coppice::command
