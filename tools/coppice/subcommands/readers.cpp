#include "io/output.hpp"
#include "store.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"
#include "text/columns.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

std::string readers_as_json(const ReadersReport& report) {
  std::vector<Json> readers;
  for (const ReaderInfo& reader : report.readers) {
    readers.emplace_back()
        .add("process", reader.process)
        .add("commit", reader.commit)
        .add("age_ms", reader.age ? std::optional(reader.age->count()) : std::nullopt)
        .add("held_bytes", reader.held_bytes);
  }
  return Json()
      .add("newest_commit", report.newest_commit)
      .add("writer", report.writer)
      .add("readers", readers)
      .text();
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

Status run_readers(const Arguments& arguments) {
  const ReadersReport report = open_to_read(arguments).readers();
  print(arguments.json ? readers_as_json(report) : readers_as_text(report));
  return Status::success;
}

}  // namespace

Subcommand readers_subcommand() {
  return {.name = "readers",
          .summary = "Show who reads, how much space each holds back, and who writes",
          .parameters = {kDb, kJson, kAssumeLocal},
          .examples = {"coppice readers shop.db"},
          .run = run_readers};
}

}  // namespace coppice::command
