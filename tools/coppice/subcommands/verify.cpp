#include "coppice/error.hpp"
#include "damage.hpp"
#include "io/output.hpp"
#include "io/progress_bar.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/amounts.hpp"
#include "text/escape.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

struct VerifyArguments : StoreArguments, ReportArguments {};

/// Damage that keeps the store from opening is a fault like any other.
VerifyReport verify_store(const VerifyArguments& arguments) {
  ProgressBar bar("Verifying", "pages");
  try {
    const Database db = open_to_read(arguments);
    const ReadTxn txn = db.begin_read();
    VerifyReport report = db.verify(bar.callback());
    report.tables = Damage()
                        .attempt([&] { return count_as_listed(txn, report.tables); })
                        .value_or(report.tables);
    return report;
  } catch (const Error& error) {
    if (error.code() != Errc::corrupt && error.code() != Errc::not_a_store) throw;
    if (!arguments.json) throw;
    return {.fault_count = 1, .faults = {{.message = error.what()}}};
  }
}

std::string verdict_as_json(const VerifyReport& report, bool hex) {
  return json_text({{"ok", report.ok()},
                    {"commit", report.commit},
                    {"stepped_back", report.recovery && report.recovery->fell_back},
                    {"tables", report.tables},
                    {"records", report.records},
                    {"pages", report.pages},
                    {"fault_count", report.fault_count},
                    {"faults", faults_as_json(report.faults, hex)},
                    {"unchecked_orders", report.unchecked_orders}});
}

void print_verdict(const VerifyReport& report) {
  Output output;
  for (const Fault& fault : report.faults) output.line("{}", fault.message);
  if (report.fault_count > report.faults.size()) {
    output.line("and {} more", show_count(report.fault_count - report.faults.size()));
  }
  if (report.ok()) {
    output.line("ok: commit {}, {}, {}, {}", report.commit, show_count(report.tables, "table"),
                show_count(report.records, "record"), show_count(report.pages, "page"));
  }
  output.finish();
  for (const std::string& name : report.unchecked_orders) {
    warn(fmt::format("{} has a custom order, which was not checked", describe_table(name)));
  }
}

Status run_verify(const VerifyArguments& arguments) {
  const VerifyReport report = verify_store(arguments);
  if (arguments.json) {
    print(verdict_as_json(report, arguments.hex));
  } else {
    print_verdict(report);
  }
  if (report.ok()) return Status::success;
  if (!arguments.json) {
    complain(fmt::format(
        "{} is damaged: {}\n  recover the rest with: coppice salvage {} rescued.db", arguments.db,
        show_count(report.fault_count, "fault"), shell_path(arguments.db)));
  }
  return Status::damaged;
}

}  // namespace

Subcommand verify_subcommand() {
  return Definition<VerifyArguments>{
      .name = "verify",
      .summary = "Check every checksum, order, count and page, while writers go on",
      .parameters = {kDb, kJson, kHex, kSecretFile, kImmutable, kExclusive, kAssumeLocal},
      .examples = {"coppice verify shop.db", "coppice verify shop.db --json | jq .faults"},
      .run = run_verify};
}

}  // namespace coppice::command
