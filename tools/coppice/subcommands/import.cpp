#include "loading/lmdb_source.hpp"
#include "loading/loader.hpp"
#include "subcommand.hpp"

namespace coppice::command {
namespace {

struct ImportArguments : LoadingArguments {
  std::string input;
};

Status run_import(const ImportArguments& typed) {
  ImportArguments arguments = typed;
  // A program that gave LMDB a folder will look for its store there under this name.
  arguments.db = lmdb_data_file(typed.db);
  Loader loader(arguments, arguments.input);
  read_lmdb(arguments.input, loader);
  loader.commit(os::Audience(lmdb_data_file(arguments.input)));
  return Status::success;
}

}  // namespace

Subcommand import_subcommand() {
  return Definition<ImportArguments>{
      .name = "import",
      .summary = "Copy a real LMDB store, with every table and flag, all or nothing",
      .parameters = {{"LMDB_PATH", &ImportArguments::input, "LMDB's folder or data file"},
                     {"DB", &ImportArguments::db,
                      "The store. If it is a folder, the data.mdb in it"},
                     kPageSize,
                     kSizeLimit,
                     kMemory,
                     kJson,
                     kSecretFile,
                     kTimeout,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice import old-store shop.db",
                   "mkdir new-store && coppice import old-store new-store"},
      .run = run_import};
}

}  // namespace coppice::command
