#include "io/output.hpp"
#include "secrets.hpp"
#include "subcommand.hpp"

namespace coppice::command {
namespace {

struct RekeyArguments : StoreArguments {
  std::optional<std::string> new_secret_file;
};

Status run_rekey(const RekeyArguments& arguments) {
  Database db = open_to_write(arguments);
  if (!db.is_encrypted()) {
    refuse("{} is not encrypted; `coppice backup` with --new-secret-file makes a copy that is",
           arguments.db);
  }
  db.rekey(new_secret(arguments.new_secret_file));
  print(fmt::format("{} now opens with the new secret alone", arguments.db));
  return Status::success;
}

}  // namespace

Subcommand rekey_subcommand() {
  return Definition<RekeyArguments>{
      .name = "rekey",
      .summary = "Change the secret of an encrypted store",
      .details =
          "It takes a moment, whatever the size of the store, and programs that have the store "
          "open go on. "
          "The master key stays the same, so whoever has the old secret and an old copy can still "
          "read the store. `coppice backup` with --new-secret-file takes a new master key.",
      .parameters = {kDb,
                     {"--new-secret-file FILE", &RekeyArguments::new_secret_file,
                      "Take the new secret from FILE. Without it, the terminal is asked"},
                     kSecretFile,
                     kTimeout,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice rekey shop.db --secret-file old.key --new-secret-file new.key"},
      .run = run_rekey};
}

}  // namespace coppice::command
