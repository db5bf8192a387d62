#include <fcntl.h>

#include <ostream>

#include "coppice/backup.hpp"
#include "io/output.hpp"
#include "io/progress_bar.hpp"
#include "io/streams.hpp"
#include "store.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

BackupReport copy_store(const Database& db, const Arguments& arguments,
                        const std::filesystem::path& path) {
  ProgressBar bar("Backing up", "items");
  return backup(db, path, arguments.snapshot, bar.callback());
}

/// A store is not written from front to back, so it is built in a temporary file first.
BackupReport stream_store(const Database& db, const Arguments& arguments, Output& output) {
  const PendingFile temporary(scratch_folder_for(store_file(arguments.db)) / "backup", {});
  const BackupReport report = copy_store(db, arguments, temporary.path());
  const File copy(temporary.path(), temporary.path(), O_RDONLY);
  ProgressBar bar("Sending", ProgressBar::kBytes);
  std::vector<char> chunk(std::size_t{1} << 20U);
  std::uint64_t sent = 0;
  while (const std::size_t count = copy.read(chunk)) {
    output.write({chunk.data(), count});
    bar.update(sent += count, report.bytes);
  }
  return report;
}

BackupReport stream_increment(const Database& db, std::string_view since, std::string_view until,
                              Output& output) {
  OutputBuffer buffer(output);
  std::ostream stream(&buffer);
  stream.exceptions(std::ios::badbit);
  ProgressBar bar("Backing up", "records");
  return write_increment(db, since, until, stream, bar.callback());
}

BackupReport write_backup(const Database& db, const Arguments& arguments) {
  BackupReport report;
  if (!arguments.since && !is_standard_output(arguments.output)) {
    write_new_store(arguments, [&](const std::filesystem::path& path) {
      report = copy_store(db, arguments, path);
    });
    return report;
  }
  Output output(arguments.output, store_file(arguments.db), arguments.force);
  if (output.is_terminal()) refuse("a backup is not text; send it to a file or a pipe");
  report = arguments.since && arguments.snapshot
               ? stream_increment(db, *arguments.since, *arguments.snapshot, output)
               : stream_store(db, arguments, output);
  output.sync();
  output.finish();
  return report;
}

Status run_backup(const Arguments& arguments) {
  if (arguments.since && !arguments.snapshot) {
    refuse("--since needs --snapshot: an increment runs from one named snapshot to another");
  }
  const BackupReport report = write_backup(open_to_read(arguments), arguments);
  if (is_standard_output(arguments.output)) return Status::success;
  print(arguments.json
            ? Json()
                  .add("records", report.records)
                  .add("tables", report.tables)
                  .add("bytes", report.bytes)
                  .text()
            : fmt::format("wrote {} of {} to {} ({})",
                          show_count(report.records, arguments.since ? "change" : "record"),
                          show_count(report.tables, "table"), arguments.output,
                          show_size(report.bytes)));
  return Status::success;
}

}  // namespace

Subcommand backup_subcommand() {
  return {
      .name = "backup",
      .summary = "Write a compact, checked copy, or the change between two snapshots",
      .parameters =
          {kDb,
           {"OUT", &Arguments::output, "The new store or increment; - is standard output"},
           {"--snapshot NAME", &Arguments::snapshot, "Copy this named snapshot, not the present"},
           {"--since OLD", &Arguments::since, "Write only the change from OLD to --snapshot"},
           kForce,
           kJson,
           kImmutable,
           kExclusive},
      .examples = {"coppice backup shop.db copy.db --snapshot monday",
                   "coppice backup shop.db - --since monday --snapshot friday | coppice restore "
                   "copy.db -"},
      .run = run_backup};
}

}  // namespace coppice::command
