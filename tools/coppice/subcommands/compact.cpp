#include "io/output.hpp"
#include "io/progress_bar.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

struct CompactArguments : StoreArguments, ReportArguments {};

CompactReport compact_store(const CompactArguments& arguments) {
  ProgressBar bar("Compacting", "pages");
  return open_to_write(arguments).compact(bar.callback());
}

Status run_compact(const CompactArguments& arguments) {
  const CompactReport report = compact_store(arguments);
  const bool finished = report.unfinished.empty();
  if (arguments.json) {
    print(json_text({{"bytes_before", report.bytes_before},
                     {"bytes_after", report.bytes_after},
                     {"finished", finished},
                     {"reason", finished ? Json() : Json(report.unfinished)}}));
  } else {
    print(fmt::format("compacted {} from {} to {}{}{}", arguments.db,
                      show_size(report.bytes_before), show_size(report.bytes_after),
                      finished ? "" : "\nnot finished: ", report.unfinished));
  }
  return Status::success;
}

}  // namespace

Subcommand compact_subcommand() {
  return Definition<CompactArguments>{
      .name = "compact",
      .summary = "Shrink the file and wipe what was erased, while others read and write",
      .parameters = {kDb, kJson, kSecretFile, kTimeout, kExclusive, kAssumeLocal},
      .examples = {"coppice compact shop.db"},
      .run = run_compact};
}

}  // namespace coppice::command
