#include <ostream>

#include "coppice/backup.hpp"
#include "io/output.hpp"
#include "io/progress_bar.hpp"
#include "io/streams.hpp"
#include "secrets.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/amounts.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

struct BackupArguments : StoreArguments, ReportArguments, OutputArguments {
  std::optional<std::string> since;
  std::optional<std::string> new_secret_file;
  bool decrypt = false;
};

BackupReport stream_backup(const Database& db, const BackupArguments& arguments,
                           const BackupEncryption& encryption, Output& output) {
  OutputBuffer buffer(output);
  std::ostream stream(&buffer);
  stream.exceptions(std::ios::badbit);
  ProgressBar bar("Backing up", arguments.since ? "records" : "items");
  if (arguments.since && arguments.snapshot) {
    return write_increment(db, *arguments.since, *arguments.snapshot, stream, bar.callback());
  }
  return backup(db, stream, arguments.snapshot, bar.callback(), encryption);
}

BackupReport write_backup(const Database& db, const BackupArguments& arguments) {
  BackupEncryption encryption{.decrypt = arguments.decrypt};
  if (arguments.new_secret_file) {
    encryption.new_secret = Secret::from_file(*arguments.new_secret_file);
  }
  BackupReport report;
  if (!arguments.since && !is_standard_output(arguments.output)) {
    write_new_store(arguments, store_file(arguments.db), [&](const std::filesystem::path& path) {
      ProgressBar bar("Backing up", "items");
      report = backup(db, path, arguments.snapshot, bar.callback(), encryption);
      Options options{.immutable = true, .secret = encryption.new_secret};
      if (!options.secret && !arguments.decrypt) {
        options.secret = known_secret(arguments.secret_file);
      }
      report.tables = count_as_listed(Database::open(path, options).begin_read(), report.tables);
      return options.secret;
    });
    return report;
  }
  Output output(arguments, store_file(arguments.db));
  if (output.is_terminal()) refuse("a backup is not text; send it to a file or a pipe");
  report = stream_backup(db, arguments, encryption, output);
  output.finish();
  return report;
}

Status run_backup(const BackupArguments& arguments) {
  if (arguments.since && !arguments.snapshot) {
    refuse("--since needs --snapshot: an increment runs from one named snapshot to another");
  }
  if (arguments.decrypt && arguments.new_secret_file) {
    refuse("--decrypt rules out --new-secret-file");
  }
  if (arguments.since && (arguments.decrypt || arguments.new_secret_file)) {
    refuse(
        "an increment is encrypted just as its store is, so --since rules out --decrypt and "
        "--new-secret-file");
  }
  const Database db = open_to_read(arguments);
  const BackupReport report = write_backup(db, arguments);
  if (report.snapshots_left_out != 0) {
    complain(fmt::format("the backup leaves out the {} of {}; --snapshot NAME copies one",
                         show_count(report.snapshots_left_out, "named snapshot"), arguments.db));
  }
  if (is_standard_output(arguments.output)) return Status::success;
  print(arguments.json
            ? json_text({{"records", report.records},
                         {"tables", report.tables},
                         {"bytes", report.bytes},
                         {"snapshots_left_out", report.snapshots_left_out}})
            : fmt::format("wrote {} of {} to {} ({})",
                          show_count(report.records, arguments.since ? "change" : "record"),
                          show_count(report.tables, "table"), arguments.output,
                          show_size(report.bytes)));
  return Status::success;
}

}  // namespace

Subcommand backup_subcommand() {
  return Definition<BackupArguments>{
      .name = "backup",
      .summary = "Write a compact, checked copy, or the change between two snapshots",
      .details = "The copy of an encrypted store is encrypted too, and the same secret opens it.",
      .parameters = {kDb,
                     {"OUT", &BackupArguments::output,
                      "The new store or increment, or - for standard output"},
                     {"--snapshot NAME", &BackupArguments::snapshot,
                      "Copy this named snapshot instead of the newest commit", kSnapshotNames},
                     {"--since OLD", &BackupArguments::since,
                      "Write only the change from OLD to --snapshot", kSnapshotNames},
                     {"--new-secret-file FILE", &BackupArguments::new_secret_file,
                      "Encrypt the copy with a new master key, and the secret in FILE"},
                     {"--decrypt", &BackupArguments::decrypt,
                      "Make a plain copy of an encrypted store"},
                     kForce,
                     kJson,
                     kSecretFile,
                     kImmutable,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice backup shop.db copy.db --snapshot monday",
                   "coppice backup shop.db - --since monday --snapshot friday |",
                   "    coppice restore copy.db -"},
      .run = run_backup};
}

}  // namespace coppice::command
