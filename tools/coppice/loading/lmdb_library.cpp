#include "loading/lmdb_library.hpp"

#include <fmt/format.h>
#include "os/dynamic_linker.hpp"

namespace coppice::command {

std::vector<std::string> LmdbLibrary::candidates() {
  const std::string soname = os::linker_names().lmdb;
  std::vector<std::string> names{soname};
  for (const std::string& folder : os::library_folders()) {
    names.push_back(fmt::format("{}/{}", folder, soname));
  }
  return names;
}

std::optional<LmdbLibrary> LmdbLibrary::load(const std::string& name) {
  LmdbLibrary library;
  // If a replacement is preloaded, the library's calls to itself must not end up there.
  library.handle_ = os::load_library(name, "mdb_env_open");
  if (!library.handle_) return std::nullopt;
  bool complete = true;
  const auto bind = [&]<class Function>(Function*& function, const char* symbol) {
    function = reinterpret_cast<Function*>(os::find_symbol(library.handle_, symbol));
    complete = complete && function != nullptr;
  };
  bind(library.env_create, "mdb_env_create");
  bind(library.env_set_maxdbs, "mdb_env_set_maxdbs");
  bind(library.env_open, "mdb_env_open");
  bind(library.env_info, "mdb_env_info");
  bind(library.env_close, "mdb_env_close");
  bind(library.txn_begin, "mdb_txn_begin");
  bind(library.txn_id, "mdb_txn_id");
  bind(library.txn_abort, "mdb_txn_abort");
  bind(library.dbi_open, "mdb_dbi_open");
  bind(library.dbi_flags, "mdb_dbi_flags");
  bind(library.dbi_close, "mdb_dbi_close");
  bind(library.cursor_open, "mdb_cursor_open");
  bind(library.cursor_get, "mdb_cursor_get");
  bind(library.cursor_close, "mdb_cursor_close");
  bind(library.strerror, "mdb_strerror");
  if (!complete) return std::nullopt;
  return library;
}

}  // namespace coppice::command
