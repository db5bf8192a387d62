#include "loading/loader.hpp"

#include <algorithm>
#include <utility>

#include "failure.hpp"
#include "io/output.hpp"
#include "lmdb/table_flags.hpp"
#include "secrets.hpp"
#include "store.hpp"
#include "text/amounts.hpp"
#include "text/escape.hpp"
#include "text/json.hpp"
#include "text/table_kind.hpp"

namespace coppice::command {
namespace {

std::size_t sort_budget(const LoadingArguments& arguments) {
  constexpr std::uint64_t kLeast = std::uint64_t{64} << 10U;
  constexpr std::uint64_t kDefault = std::uint64_t{64} << 20U;
  const std::uint64_t budget =
      arguments.memory.value_or(std::min<std::uint64_t>(kDefault, memory_budget()));
  if (budget < kLeast) refuse("--memory takes {} or more", show_size(kLeast));
  return budget;
}

Winner winner_for(const LoadingArguments& arguments) {
  if (arguments.repeats == "last") return Winner::last;
  return arguments.repeats || arguments.no_overwrite ? Winner::first : Winner::none;
}

/// The library would refuse these too, but could not name the line.
void check_new_table(std::string_view name, const TableOptions& options) {
  constexpr std::size_t kLongestName = 1024;
  if (name.size() > kLongestName) {
    throw BadInput("the table's name has {} bytes, and the limit is {}", name.size(), kLongestName);
  }
  if (options.duplicates == Duplicates::none && options.value_order != order::bytes) {
    throw BadInput("only a multimap has an order of values");
  }
}

TableOptions without_types(TableOptions options) {
  options.key_type = options.value_type = "";
  return options;
}

}  // namespace

Loader::Loader(LoadingArguments arguments, std::string source)
    : arguments_(std::move(arguments)),
      source_(std::move(source)),
      existing_(is_free(store_file(arguments_.db)) ? std::nullopt
                                                   : std::optional(open_to_read(arguments_))),
      sorter_(sort_budget(arguments_),
              Spool(store_file(arguments_.db),
                    Spool::secret_if(known_secret(arguments_.secret_file).has_value()), 0),
              winner_for(arguments_)) {
  check_page_size(arguments_);
  if (!existing_) return;
  const ReadTxn txn = existing_->begin_read();
  const std::size_t page_size = page_size_of(txn);
  if (arguments_.page_size.value_or(page_size) != page_size) {
    refuse("{} has pages of {} bytes; --page-size is for a new store", arguments_.db, page_size);
  }
  arguments_.page_size = page_size;
}

void Loader::begin_table(const TableHeading& heading) {
  if (arguments_.table && !targets_.empty()) {
    throw BadInput("a second table starts here, and --table takes a dump of one");
  }
  if (!arguments_.page_size) {
    const bool is_usable = heading.page_size && is_page_size(*heading.page_size);
    arguments_.page_size = is_usable ? *heading.page_size : Options{}.page_size;
  }
  const std::string name = arguments_.table.value_or(heading.name);
  const TableOptions given = lmdb::options_to_load(heading.options);
  const auto [entry, is_new] = target_by_name_.emplace(name, targets_.size());
  current_ = entry->second;
  if (is_new) {
    targets_.push_back(plan_table(name, given));
    sorter_.add_table(targets_.back().order);
  }
  // Input that gives no options goes into a table of any kind.
  TableOptions& options = targets_[current_].options;
  if (const TableOptions kind = without_types(given);
      kind != without_types(options) && kind != TableOptions{} &&
      lmdb::fitted_to_value(kind, 1) != without_types(options)) {
    throw BadInput("{} is of one kind ({}), and the input gives another ({})", describe_table(name),
                   describe_kind(options), describe_kind(given));
  }
  // The library refuses these if the table has records of other types.
  if (!given.key_type.empty()) options.key_type = given.key_type;
  if (!given.value_type.empty()) options.value_type = given.value_type;
  decimals_ = heading.is_text ? targets_[current_].integers : IntegerWidths{};
}

Loader::Target Loader::plan_table(const std::string& name, const TableOptions& wanted) const {
  const auto plan = [&](const TableOptions& options) {
    return Target{name, options, RecordOrder(options), RecordRules(options),
                  IntegerWidths::of(options)};
  };
  check_new_table(name, wanted);
  if (!existing_) return plan(wanted);
  const ReadTxn txn = existing_->begin_read();
  if (!txn.has_table(name)) return plan(wanted);
  const Table table = txn.table(name);
  if (name.empty() && table.empty() && without_types(wanted) != TableOptions{}) return plan(wanted);
  Target target = plan(table.options());
  target.is_settled = true;
  target.integers = IntegerWidths::of(table);
  if (Cursor cursor = table.cursor(); cursor.first()) {
    target.rules.check({cursor.key(), target.order.is_multimap() ? cursor.value() : ""});
  }
  return target;
}

void Loader::add(std::string_view key, std::string_view value, std::uint64_t line) {
  Record record{key, value};
  if (decimals_.key != 0) record.key = key_room_ = integer_from(key, decimals_.key);
  if (decimals_.value != 0) record.value = value_room_ = integer_from(value, decimals_.value);
  Target& target = targets_[current_];
  if (!std::exchange(target.is_settled, true)) {
    // LMDB lets a table of integers hold values of any one size.
    target.options = lmdb::fitted_to_value(target.options, record.value.size());
    target.rules = RecordRules(target.options);
  }
  target.rules.check(record);
  sorter_.add(current_, record, line);
  ++records_;
}

void Loader::commit(const os::Audience& audience) {
  sorter_.finish();
  existing_.reset();
  Tally tally;
  try {
    change_or_create(arguments_, [&](WriteTxn& txn) { tally = apply(txn); }, audience);
  } catch (const BadInput& problem) {
    const std::uint64_t line = problem.line().value_or(0);
    refuse("{}: {}{}", source_, line == 0 ? "" : fmt::format("line {}: ", line), problem.what());
  }
  report(tally);
}

Loader::Tally Loader::apply(WriteTxn& txn) const {
  ProgressBar bar("Writing", "records");
  Tally tally;
  for (std::size_t i = 0; i < targets_.size(); ++i) {
    apply(sorter_.read(i), txn.table(targets_[i].name, targets_[i].options), tally, bar);
  }
  // slapd's comparator for this table takes the attribute's matching rule from the caller's
  // arguments. A sort has none to give it, so slapd would search in another order and miss values.
  if (target_by_name_.contains("id2v") && txn.has_table("ad2i") && !txn.table("id2v").empty()) {
    throw BadInput(
        "holds slapd's multival values, whose order only slapd can restore\n"
        "  move them with slapcat, and slapadd under `coppice exec`");
  }
  return tally;
}

void Loader::apply(SortedRecords records, MutableTable table, Tally& tally,
                   ProgressBar& bar) const {
  const std::uint64_t size_before = table.size();
  std::uint64_t count = 0;
  const auto next = [&] {
    const std::optional<Record> record = records.next();
    count += record ? 1U : 0U;
    bar.step(records_);
    return record;
  };
  if (size_before == 0) {
    table.bulk_load(next);
  } else if (arguments_.no_overwrite) {
    while (const std::optional<Record> record = next()) table.insert(record->key, record->value);
  } else {
    while (const std::optional<Record> record = next()) table.put(record->key, record->value);
  }
  const std::uint64_t added = table.size() - size_before;
  tally.stored += arguments_.no_overwrite ? added : count;
  tally.present += count - added;
  tally.repeated += records.repeats();
}

void Loader::report(const Tally& tally) const {
  if (arguments_.json) {
    print(json_text({{"records", tally.stored},
                     {"tables", targets_.size()},
                     {"repeated", tally.repeated},
                     {"skipped", skipped_},
                     {"already_present", tally.present}}));
    return;
  }
  std::string summary = fmt::format("loaded {} into {}", show_count(tally.stored, "record"),
                                    show_count(targets_.size(), "table"));
  if (tally.repeated != 0) {
    summary += "; " + show_count(tally.repeated, "repeated key");
    if (const Winner winner = winner_for(arguments_); winner != Winner::none) {
      summary += winner == Winner::first ? ", of which the first won" : ", of which the last won";
    }
  }
  if (skipped_ != 0) summary += fmt::format("; {} skipped", show_count(skipped_, "record"));
  if (tally.present != 0) {
    summary += fmt::format("; {} {}", show_count(tally.present, "existing record"),
                           arguments_.no_overwrite ? "kept" : "replaced");
  }
  print(summary);
}

}  // namespace coppice::command
