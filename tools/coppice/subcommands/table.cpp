#include <algorithm>
#include <array>

#include "io/output.hpp"
#include "store.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/escape.hpp"
#include "text/table_kind.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

/// Returns the place of `typed` among `choices`, which are what `what` takes.
std::size_t choose(std::string_view what, const std::string& typed,
                   const std::vector<std::string>& choices) {
  const auto found = std::ranges::find(choices, typed);
  if (found != choices.end()) return static_cast<std::size_t>(found - choices.begin());
  refuse("{} takes one of {}, not {}{}", what, list_names(choices), in_quotes(typed),
         suggest(typed, choices));
}

std::string chosen_order(std::string_view option, const std::optional<std::string>& typed) {
  const std::vector<std::string> orders{order::bytes, order::descending, order::from_end,
                                        order::integer};
  return orders[choose(option, typed.value_or(order::bytes), orders)];
}

TableOptions chosen_options(const Arguments& arguments) {
  const std::size_t duplicates = choose("--duplicates", arguments.duplicates.value_or("none"),
                                        {kDuplicatesNames.begin(), kDuplicatesNames.end()});
  return {.key_order = chosen_order("--key-order", arguments.key_order),
          .duplicates = static_cast<Duplicates>(duplicates),
          .value_order = chosen_order("--value-order", arguments.value_order),
          .compress_prefixes = arguments.compress_prefixes};
}

Status create_table(const Arguments& arguments) {
  check_page_size(arguments);
  const TableOptions options = chosen_options(arguments);
  const std::string name = arguments.table.value_or("");
  change_or_create(arguments, [&](WriteTxn& txn) {
    if (const auto table = txn.find_table(name); table && !name.empty()) {
      refuse("{}: has {} already ({})", arguments.db, describe_table(name),
             describe_kind(table->options()));
    }
    txn.table(name, options);
  });
  return Status::success;
}

Status drop_table(const Arguments& arguments) {
  const std::string name = arguments.table.value_or("");
  return open_to_write(arguments).write([&](WriteTxn& txn) {
    if (txn.drop_table(name)) return Status::success;
    complain(describe_unknown_table(arguments.db, name, txn.table_names()));
    return Status::no;
  });
}

Status rename_table(const Arguments& arguments) {
  open_to_write(arguments).write([&](WriteTxn& txn) {
    txn.rename_table(chosen_table(txn, arguments).name(), arguments.new_name.value_or(""));
  });
  return Status::success;
}

Status clear_table(const Arguments& arguments) {
  open_to_write(arguments).write(
      [&](WriteTxn& txn) { txn.table(chosen_table(txn, arguments).name()).clear(); });
  return Status::success;
}

Status run_table(const Arguments& arguments) {
  constexpr std::array kActions = {create_table, drop_table, rename_table, clear_table};
  const std::string& action = arguments.action;
  const auto run = kActions.at(choose("table", action, {"create", "drop", "rename", "clear"}));
  if (arguments.new_name.has_value() != (action == "rename")) {
    refuse("table {} {} NEW_NAME", action, arguments.new_name ? "takes no" : "needs a");
  }
  const bool gives_kind = arguments.key_order || arguments.value_order || arguments.duplicates ||
                          arguments.compress_prefixes || arguments.page_size;
  if (gives_kind && action != "create") refuse("only table create can choose a kind of table");
  return run(arguments);
}

}  // namespace

Subcommand table_subcommand() {
  return {.name = "table",
          .summary = "Create, drop, rename or clear a table",
          .details =
              "To clear a table is to erase its records, and keep the table and its kind. "
              "Creating a table also creates the store, if that does not exist.",
          .parameters =
              {{"ACTION", &Arguments::action, "create, drop, rename or clear"},
               kDb,
               {"NAME", &Arguments::table, "The table. '' is the unnamed one"},
               {"[NEW_NAME]", &Arguments::new_name, "The name that rename gives it"},
               {"--key-order ORDER", &Arguments::key_order,
                "Sort keys by bytes (the default), descending, from-end or integer"},
               {"--duplicates KIND", &Arguments::duplicates,
                "Make a multimap, whose values are sorted or fixed-width. The default is none"},
               {"--value-order ORDER", &Arguments::value_order,
                "Sort a multimap's values in this order"},
               {"--compress-prefixes", &Arguments::compress_prefixes,
                "Store the prefix that a page's keys share only once"},
               kPageSize,
               kTimeout,
               kExclusive,
               kAssumeLocal},
          .examples = {"coppice table create shop.db tags --duplicates sorted",
                       "coppice table rename shop.db tags labels",
                       "coppice table clear shop.db labels", "coppice table drop shop.db labels"},
          .run = run_table};
}

}  // namespace coppice::command
