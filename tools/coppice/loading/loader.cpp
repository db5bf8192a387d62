#include "loading/loader.hpp"

#include <utility>

#include "failure.hpp"
#include "io/output.hpp"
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
  const std::uint64_t budget = arguments.memory.value_or(kDefault);
  if (budget < kLeast) refuse("--memory takes {} or more", show_size(kLeast));
  return budget;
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

}  // namespace

Loader::Loader(LoadingArguments arguments, std::string source)
    : arguments_(std::move(arguments)),
      source_(std::move(source)),
      sorter_(sort_budget(arguments_), store_file(arguments_.db),
              arguments_.no_overwrite ? Winner::first : Winner::last) {
  check_page_size(arguments_);
  if (is_free(store_file(arguments_.db))) return;
  existing_ = open_to_read(arguments_);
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
  const auto [entry, is_new] = target_by_name_.emplace(name, targets_.size());
  current_ = entry->second;
  if (is_new) {
    targets_.push_back(plan_table(name, heading.options));
    sorter_.add_table(targets_.back().order);
  }
  // Input that gives no options goes into a table of any kind.
  if (const TableOptions& options = targets_[current_].options;
      heading.options != options && heading.options != TableOptions{}) {
    throw BadInput("{} is of one kind ({}), and the input gives another ({})", describe_table(name),
                   describe_kind(options), describe_kind(heading.options));
  }
  watching_order_ = heading.claims_order && heading.options == targets_[current_].options;
  last_key_.reset();
}

Loader::Target Loader::plan_table(const std::string& name, const TableOptions& wanted) const {
  const auto plan = [&](const TableOptions& options) {
    return Target{name, options, RecordOrder(options),
                  RecordRules(options, arguments_.page_size.value_or(0))};
  };
  check_new_table(name, wanted);
  if (!existing_) return plan(wanted);
  const ReadTxn txn = existing_->begin_read();
  if (!txn.has_table(name)) return plan(wanted);
  const Table table = txn.table(name);
  if (name.empty() && table.empty() && wanted != TableOptions{}) return plan(wanted);
  Target target = plan(table.options());
  if (Cursor cursor = table.cursor(); cursor.first()) {
    target.rules.check({cursor.key(), target.order.is_multimap() ? cursor.value() : ""});
  }
  return target;
}

void Loader::add(std::string_view key, std::string_view value) {
  targets_[current_].rules.check({key, value});
  if (watching_order_) watch_order({key, value});
  sorter_.add(current_, {key, value});
  ++records_;
}

/// LMDB records no custom order, so the only sign of one is a dump that seems unsorted.
void Loader::watch_order(Record record) {
  const Target& target = targets_[current_];
  if (last_key_ && std::is_gt(target.order.compare({*last_key_, record.value}, record))) {
    doubt(fmt::format(
        "the keys of {} were out of order, and have been sorted; a program that gives LMDB a "
        "comparator of its own for this table will not find them",
        describe_table(target.name)));
    watching_order_ = false;
  }
  last_key_ = record.key;
}

void Loader::doubt(std::string warning) { warnings_.push_back(std::move(warning)); }

void Loader::commit(const os::Audience& audience) {
  sorter_.finish();
  existing_.reset();
  Tally tally;
  change_or_create(arguments_, [&](WriteTxn& txn) { tally = apply(txn); }, audience);
  for (const std::string& warning : warnings_) warn(fmt::format("{}: {}", source_, warning));
  report(tally);
}

Loader::Tally Loader::apply(WriteTxn& txn) const {
  ProgressBar bar("Writing", "records");
  Tally tally;
  for (std::size_t i = 0; i < targets_.size(); ++i) {
    apply(sorter_.read(i), txn.table(targets_[i].name, targets_[i].options), tally, bar);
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
                     {"already_present", tally.present}}));
    return;
  }
  std::string summary = fmt::format("loaded {} into {}", show_count(tally.stored, "record"),
                                    show_count(targets_.size(), "table"));
  if (tally.repeated != 0) {
    summary += fmt::format("; {}, of which the {} won", show_count(tally.repeated, "repeated key"),
                           arguments_.no_overwrite ? "first" : "last");
  }
  if (tally.present != 0) {
    summary += fmt::format("; {} {}", show_count(tally.present, "existing record"),
                           arguments_.no_overwrite ? "kept" : "replaced");
  }
  print(summary);
}

}  // namespace coppice::command
