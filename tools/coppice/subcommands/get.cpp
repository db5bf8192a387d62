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
  std::optional<std::uint64_t> offset;
  std::optional<std::uint64_t> length;
};

/// The part of a value that the command line asks for.
class Part {
 public:
  Part(ValueReader value, const GetArguments& arguments)
      : value_(std::move(value)),
        at_(std::min(arguments.offset.value_or(0), value_.size())),
        left_(std::min(arguments.length.value_or(value_.size()), value_.size() - at_)) {}

  [[nodiscard]] std::uint64_t left() const { return left_; }
  /// The next bytes, which last until the next call.
  std::string_view take(std::uint64_t most) {
    bytes_.resize(std::min(most, left_));
    at_ += value_.read(at_, bytes_);
    left_ -= bytes_.size();
    return bytes_;
  }

 private:
  ValueReader value_;
  std::uint64_t at_;
  std::uint64_t left_;
  std::string bytes_;
};

void show_at_terminal(Part& part, const Notation& notation, Output& output) {
  constexpr std::size_t kShown = 4096;
  std::string room;
  const std::string_view text =
      notation.text(part.take(notation.is_text() ? kShown : kShown / 2), room);
  output.write(text);
  if (!text.ends_with('\n')) output.write("\n");
  if (part.left() == 0) return;
  output.line("… and {} more; a pipe or a file gets them all", show_count(part.left(), "byte"));
}

void write_whole(Part& part, const Notation& notation, Output& output) {
  constexpr std::size_t kStep = std::size_t{1} << 20U;
  for (std::string room; part.left() != 0;) output.write(notation.text(part.take(kStep), room));
  if (!notation.is_text()) output.write("\n");
}

Status run_get(const GetArguments& arguments) {
  const Database db = open_to_read(arguments);
  const ReadTxn txn = begin_read(db, arguments.snapshot);
  const Table table = chosen_table(txn, arguments);
  const TableNotation notation(arguments, table);
  const std::string key = find_key(arguments, table, arguments.key);
  std::optional<ValueReader> value = table.open_value(key);
  Output output;
  if (!value) {
    if (output.is_terminal()) {
      complain(fmt::format("{}: {} has no key {}", arguments.db, describe_table(table.name()),
                           in_quotes(arguments.key)));
    }
    hint_at_named_tables(txn, arguments);
    return Status::no;
  }

  Part part(*std::move(value), arguments);
  // A part of an integer is no integer.
  const Notation values =
      arguments.offset || arguments.length ? Notation(arguments) : notation.values;
  if (arguments.json) {
    std::string key_room;
    std::string value_room;
    append_jsonl(output.buffer(), {notation.keys.text(key, key_room),
                                   values.text(part.take(part.left()), value_room)});
  } else {
    (output.is_terminal() ? show_at_terminal : write_whole)(part, values, output);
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
          "multimap it is the first value of the key. With --offset or --length, only that part of "
          "the value is read, as far as it exists.",
      .parameters = {kDb,
                     {"KEY", &GetArguments::key, kKeyHelp},
                     kTable,
                     {"--offset SIZE", &GetArguments::offset,
                      "Start at this byte of the value, counted from 0"},
                     {"--length SIZE", &GetArguments::length, "Print no more than this many bytes"},
                     kSnapshot,
                     kHex,
                     kLiteral,
                     kJson,
                     kSecretFile,
                     kImmutable,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice get shop.db apple --table fruit", "coppice get photos.db cat > cat.jpg",
                   "coppice get films.db intro --offset 1M --length 4K"},
      .run = run_get};
}

}  // namespace coppice::command
