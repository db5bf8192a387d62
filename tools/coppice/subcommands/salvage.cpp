#include "coppice/salvage.hpp"
#include "io/output.hpp"
#include "io/progress_bar.hpp"
#include "secrets.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/amounts.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

struct SalvageArguments : StoreArguments, ReportArguments, OutputArguments {};

std::string rescue_as_json(const SalvageReport& report, bool hex) {
  return json_text({{"commit", report.commit},
                    {"tables", report.tables},
                    {"records", report.records},
                    {"lost", faults_as_json(report.lost, hex)},
                    {"warnings", report.warnings}});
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

Status run_salvage(const SalvageArguments& arguments) {
  if (is_standard_output(arguments.output)) {
    refuse("salvage writes a store, so OUT must name a file");
  }
  SalvageReport report;
  write_new_store(arguments, store_file(arguments.db), [&](const std::filesystem::path& path) {
    std::optional<Secret> secret;
    asking_for_secret(arguments.db, [&] {
      secret = known_secret(arguments.secret_file);
      ProgressBar bar("Salvaging", "pages");
      report = salvage(store_file(arguments.db), path, {}, bar.callback(), secret);
    });
    report.tables = count_as_listed(
        Database::open(path, {.immutable = true, .secret = secret}).begin_read(), report.tables);
    return secret;
  });
  print(arguments.json ? rescue_as_json(report, arguments.hex)
                       : rescue_as_text(report, arguments.output));
  return report.lost.empty() && report.warnings.empty() ? Status::success : Status::damaged;
}

}  // namespace

Subcommand salvage_subcommand() {
  return Definition<SalvageArguments>{
      .name = "salvage",
      .summary = "Copy the intact records of a damaged store, and say what is lost",
      .details = "If anything was lost or guessed, it writes OUT all the same and exits with 3.",
      .parameters = {kDb,
                     {"OUT", &SalvageArguments::output, "The new store"},
                     kForce,
                     kJson,
                     kHex,
                     kSecretFile},
      .examples = {"coppice salvage shop.db rescued.db"},
      .run = run_salvage};
}

}  // namespace coppice::command
