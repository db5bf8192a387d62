#include "coppice/error.hpp"
#include "coppice/replication.hpp"
#include "io/folder.hpp"
#include "io/output.hpp"
#include "io/signals.hpp"
#include "io/streams.hpp"
#include "store.hpp"
#include "subcommand.hpp"

namespace coppice::command {
namespace {

Status run_receive(const Arguments& arguments) {
  const File input = File::input("-");
  const File output = File::standard_output();
  if (input.is_terminal() || output.is_terminal()) {
    refuse(
        "receive talks to `coppice replicate`, which runs it; with ssh or kubectl, ask for no "
        "terminal\n  see: coppice replicate --help");
  }
  const std::filesystem::path copy = store_file(arguments.db);
  FileStreams streams(input, output);
  const DeferredSignals deferred;  // So that a first copy that is half made is removed.
  try {
    receive(is_free(copy) ? follow_links(copy) : copy, streams.in(), streams.out(),
            {.force = arguments.force, .warn = warn, .store = writing_options(arguments)});
  } catch (const Error& error) {
    if (error.code() != Errc::corrupt) throw;
    throw Error(
        error.code(),
        fmt::format("{}\n  or, as this is a copy, delete it and replicate again", error.what()));
  }
  return Status::success;
}

}  // namespace

Subcommand receive_subcommand() {
  return {
      .name = "receive",
      .summary = "Be the other end of replicate, on standard input and output",
      .parameters = {{"COPY", &Arguments::db, "The copy. It is created if it does not exist"},
                     {"--force", &Arguments::force,
                      "Overwrite a store that is not a copy of the source, or has local changes"},
                     kTimeout,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice replicate shop.db -- ssh standby coppice receive shop.db"},
      .run = run_receive};
}

}  // namespace coppice::command
