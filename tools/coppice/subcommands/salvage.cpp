#include "coppice/salvage.hpp"
#include "io/output.hpp"
#include "io/progress_bar.hpp"
#include "store.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/amounts.hpp"
#include "text/faults.hpp"

namespace coppice::command {
namespace {

std::string rescue_as_json(const SalvageReport& report, bool hex) {
  return Json()
      .add("commit", report.commit)
      .add("tables", report.tables)
      .add("records", report.records)
      .add("lost", faults_as_json(report.lost, hex))
      .add("warnings", report.warnings)
      .text();
}

std::string rescue_as_text(const SalvageReport& report, std::string_view output) {
  std::string text;
  for (const Fault& fault : report.lost) text += fmt::format("lost: {}\n", fault.message);
  for (const std::string& warning : report.warnings) text += fmt::format("warning: {}\n", warning);
  return text + fmt::format("saved {} of {} from commit {} to {}; {} lost",
                            show_count(report.records, "record"),
                            show_count(report.tables, "table"), report.commit, output,
                            report.lost.empty() ? "nothing known to be"
                                                : show_count(report.lost.size(), "key range"));
}

Status run_salvage(const Arguments& arguments) {
  if (is_standard_output(arguments.output)) {
    refuse("salvage writes a store, so OUT must name a file");
  }
  SalvageReport report;
  write_new_store(arguments, [&](const std::filesystem::path& path) {
    ProgressBar bar("Salvaging", "pages");
    report = salvage(store_file(arguments.db), path, {}, bar.callback());
    report.tables =
        count_as_listed(Database::open(path, {.immutable = true}).begin_read(), report.tables);
  });
  print(arguments.json ? rescue_as_json(report, arguments.hex)
                       : rescue_as_text(report, arguments.output));
  return Status::success;
}

}  // namespace

Subcommand salvage_subcommand() {
  return {.name = "salvage",
          .summary = "Copy the intact records of a damaged store, and say what is lost",
          .parameters = {kDb, {"OUT", &Arguments::output, "The new store"}, kForce, kJson, kHex},
          .examples = {"coppice salvage shop.db rescued.db"},
          .run = run_salvage};
}

}  // namespace coppice::command
