#include "coppice/error.hpp"
#include "coppice/replication.hpp"
#include "io/output.hpp"
#include "io/streams.hpp"
#include "subcommand.hpp"

namespace coppice::command {
namespace {

struct ReceiveArguments : StoreArguments {
  bool force = false;
};

Status run_receive(const ReceiveArguments& arguments) {
  const os::File input = open_input("-");
  const os::File output = standard_output();
  if (is_terminal(input) || is_terminal(output)) {
    refuse(
        "receive talks to `coppice replicate`, which runs it; with ssh or kubectl, ask for no "
        "terminal\n  see: coppice replicate --help");
  }
  const std::string copy = store_file(arguments.db);
  FileStreams streams(input, output);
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
  return Definition<ReceiveArguments>{
      .name = "receive",
      .summary = "Be the other end of replicate, on standard input and output",
      .parameters = {{"COPY", &ReceiveArguments::db,
                      "The copy. It is created if it does not exist"},
                     {"--force", &ReceiveArguments::force,
                      "Overwrite a store that is not a copy of the source, or has changes that the "
                      "source lacks"},
                     kSecretFile,
                     kTimeout,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice replicate shop.db -- ssh standby coppice receive shop.db"},
      .run = run_receive};
}

}  // namespace coppice::command
