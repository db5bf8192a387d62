#include <algorithm>

#include "io/output.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/escape.hpp"
#include "text/table_kind.hpp"

namespace coppice::command {
namespace {

struct TableArguments : StoreArguments {
  std::string action;
  std::optional<std::string> new_name;
  std::optional<std::string> key_order;
  std::optional<std::string> value_order;
  std::optional<std::string> duplicates;
  bool compress_prefixes = false;
  bool compress_values = false;
  std::optional<std::uint64_t> value_alignment;
};

constexpr Choices kOrders{"bytes descending from-end integer"};

TableOptions chosen_options(const TableArguments& arguments) {
  const auto duplicates =
      std::ranges::find(kDuplicatesNames, arguments.duplicates.value_or("none"));
  return {.key_order = arguments.key_order.value_or(order::bytes),
          .duplicates = static_cast<Duplicates>(duplicates - kDuplicatesNames.begin()),
          .value_order = arguments.value_order.value_or(order::bytes),
          .compress_prefixes = arguments.compress_prefixes,
          .compress_values = arguments.compress_values,
          .value_alignment = arguments.value_alignment.value_or(1)};
}

Status create_table(const TableArguments& arguments) {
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

Status drop_table(const TableArguments& arguments) {
  const std::string name = arguments.table.value_or("");
  return open_to_write(arguments).write([&](WriteTxn& txn) {
    if (txn.drop_table(name)) return Status::success;
    complain(describe_unknown_table(arguments.db, name, txn.table_names()));
    return Status::no;
  });
}

Status rename_table(const TableArguments& arguments) {
  open_to_write(arguments).write([&](WriteTxn& txn) {
    txn.rename_table(chosen_table(txn, arguments).name(), arguments.new_name.value_or(""));
  });
  return Status::success;
}

Status clear_table(const TableArguments& arguments) {
  open_to_write(arguments).write(
      [&](WriteTxn& txn) { txn.table(chosen_table(txn, arguments).name()).clear(); });
  return Status::success;
}

Status run_table(const TableArguments& arguments) {
  const std::string& action = arguments.action;
  if (arguments.new_name.has_value() != (action == "rename")) {
    refuse("table {} {} NEW_NAME", action, arguments.new_name ? "takes no" : "needs a");
  }
  const bool gives_kind = arguments.key_order || arguments.value_order || arguments.duplicates ||
                          arguments.compress_prefixes || arguments.compress_values ||
                          arguments.value_alignment || arguments.page_size;
  if (gives_kind && action != "create") refuse("only table create can choose a kind of table");
  if (action == "create") return create_table(arguments);
  if (action == "drop") return drop_table(arguments);
  return action == "rename" ? rename_table(arguments) : clear_table(arguments);
}

}  // namespace

Subcommand table_subcommand() {
  return Definition<TableArguments>{
      .name = "table",
      .summary = "Create, drop, rename or clear a table",
      .details =
          "To clear a table is to erase its records, and keep the table and its kind. "
          "Creating a table also creates the store, if that does not exist.",
      .parameters =
          {{"ACTION",
            &TableArguments::action,
            "create, drop, rename or clear",
            {"create drop rename clear"}},
           kDb,
           {"NAME", &TableArguments::table, "The table. '' is the unnamed one", kTableNames},
           {"[NEW_NAME]", &TableArguments::new_name, "The name that rename gives it"},
           {"--key-order ORDER", &TableArguments::key_order,
            "Sort keys by bytes (the default), descending, from-end or integer", kOrders},
           {"--duplicates KIND",
            &TableArguments::duplicates,
            "Make a multimap, whose values are sorted or fixed-width. The default is none",
            {"none sorted fixed-width"}},
           {"--value-order ORDER", &TableArguments::value_order,
            "Sort a multimap's values in this order", kOrders},
           {"--compress-prefixes", &TableArguments::compress_prefixes,
            "Store the prefix that a page's keys share only once"},
           {"--compress-values", &TableArguments::compress_values,
            "Compress values with zstd, and a dictionary that the table trains by itself"},
           {"--value-alignment N",
            &TableArguments::value_alignment,
            "Start each value at a multiple of N bytes, which is a power of two up to 64",
            {"2 4 8 16 32 64"}},
           kPageSize,
           kSecretFile,
           kTimeout,
           kExclusive,
           kAssumeLocal},
      .examples = {"coppice table create shop.db tags --duplicates sorted",
                   "coppice table rename shop.db tags labels", "coppice table clear shop.db labels",
                   "coppice table drop shop.db labels"},
      .run = run_table};
}

}  // namespace coppice::command
