#include <istream>

#include "coppice/backup.hpp"
#include "coppice/error.hpp"
#include "io/output.hpp"
#include "io/progress_bar.hpp"
#include "io/streams.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"
#include "text/json.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

struct RestoreArguments : StoreArguments, ReportArguments {
  std::string input;
};

constexpr std::string_view kWholeBackup =
    "A whole backup is a store, and needs no restoring. Open it where it is, or stop the programs "
    "that use the old store and copy the backup over it with `coppice backup BACKUP DB --force`.";

Status run_restore(const RestoreArguments& arguments) {
  const os::File file = open_input(arguments.input);
  InputBuffer buffer(file);
  if (buffer.start().starts_with(std::string_view("Coppice\0", 8))) {
    refuse("{} is a whole backup, not an increment\n  {}", file.name(), wrap(kWholeBackup, 2));
  }
  Database copy = open_to_write(arguments);
  std::istream stream(&buffer);
  stream.exceptions(std::ios::badbit);

  std::uint64_t increments = 0;
  std::uint64_t skipped = 0;
  std::uint64_t records = 0;
  try {
    do {
      ProgressBar bar("Restoring", ProgressBar::kBytes);
      const auto show = [&](auto... /*records*/) {
        bar.update(buffer.bytes_read(), size_of(file));
      };
      const BackupReport report = apply_increment(copy, stream, show);
      records += report.records;
      ++(report.was_skipped ? skipped : increments);
    } while (stream.peek() != std::istream::traits_type::eof());
  } catch (const Error& error) {
    if (increments == 0) throw;
    throw Error(error.code(),
                fmt::format("applied {} from {}, but not what follows\n  {}",
                            show_count(increments, "increment"), file.name(), error.what()));
  }
  const std::string besides =
      skipped == 0 ? ""
                   : fmt::format(", and skipped {} that the copy had already", show_count(skipped));
  print(arguments.json
            ? json_text({{"increments", increments}, {"skipped", skipped}, {"records", records}})
            : fmt::format("applied {} with {}{}", show_count(increments, "increment"),
                          show_count(records, "change"), besides));
  return Status::success;
}

}  // namespace

Subcommand restore_subcommand() {
  return Definition<RestoreArguments>{
      .name = "restore",
      .summary = "Apply increments to a backup, each in one commit",
      .details = kWholeBackup,
      .parameters = {{"COPY", &RestoreArguments::db, "A store made by `backup --snapshot`"},
                     {"INCREMENT", &RestoreArguments::input,
                      "A file made by `backup --since`, or - for standard input"},
                     kJson,
                     kSecretFile,
                     kTimeout,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice restore copy.db friday.inc",
                   "cat tuesday.inc wednesday.inc | coppice restore copy.db -",
                   "coppice backup copy.db shop.db --force   # restores a whole backup"},
      .run = run_restore};
}

}  // namespace coppice::command
