#include "io/output.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"
#include "text/columns.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

struct ReadersArguments : StoreArguments, ReportArguments {};

std::string readers_as_json(const ReadersReport& report) {
  Json readers = Json::array();
  for (const ReaderInfo& reader : report.readers) {
    readers.push_back({{"process", or_null(reader.process)},
                       {"commit", reader.commit},
                       {"age_ms", reader.age ? Json(reader.age->count()) : Json()},
                       {"held_bytes", reader.held_bytes}});
  }
  return json_text({{"newest_commit", report.newest_commit},
                    {"writer", or_null(report.writer)},
                    {"readers", readers}});
}

std::string readers_as_text(const ReadersReport& report) {
  Columns rows(">>>>");
  rows.add({"PROCESS", "COMMIT", "AGE", "HOLDS BACK"});
  for (const ReaderInfo& reader : report.readers) {
    rows.add({reader.process ? std::to_string(*reader.process) : "?", std::to_string(reader.commit),
              reader.age ? show_duration(*reader.age) : "?", show_size(reader.held_bytes)});
  }
  return fmt::format("newest commit: {}\nwriter: {}\nreaders: {}", report.newest_commit,
                     report.writer ? fmt::format("process {}", *report.writer) : "none",
                     report.readers.empty()
                         ? "none"
                         : fmt::format("{}\n\n{}", report.readers.size(), rows.text()));
}

Status run_readers(const ReadersArguments& arguments) {
  const ReadersReport report = open_to_read(arguments).readers();
  print(arguments.json ? readers_as_json(report) : readers_as_text(report));
  return Status::success;
}

}  // namespace

Subcommand readers_subcommand() {
  return Definition<ReadersArguments>{
      .name = "readers",
      .summary = "Show who reads, how much space each holds back, and who writes",
      .parameters = {kDb, kJson, kSecretFile, kAssumeLocal},
      .examples = {"coppice readers shop.db"},
      .run = run_readers};
}

}  // namespace coppice::command
