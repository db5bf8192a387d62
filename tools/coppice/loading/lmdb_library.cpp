#include "loading/lmdb_library.hpp"

#include <dlfcn.h>

#include <span>

namespace coppice::command {

std::vector<std::string> LmdbLibrary::candidates() {
  const std::string soname = "liblmdb.so.0";
  std::vector<std::string> names{soname};
  const std::unique_ptr<void, int (*)(void*)> self(::dlopen(nullptr, RTLD_LAZY), ::dlclose);
  Dl_serinfo sizes{};
  if (!self || ::dlinfo(self.get(), RTLD_DI_SERINFOSIZE, &sizes) != 0) return names;
  // One structure of variable length, which must start with its own sizes.
  std::vector<Dl_serinfo> room((sizes.dls_size / sizeof sizes) + 1, sizes);
  if (::dlinfo(self.get(), RTLD_DI_SERINFO, room.data()) != 0) return names;
  for (const Dl_serpath& folder : std::span(&room.front().dls_serpath[0], sizes.dls_cnt)) {
    names.push_back(folder.dls_name + ('/' + soname));
  }
  return names;
}

std::optional<LmdbLibrary> LmdbLibrary::load(const std::string& name) {
  // If a replacement is preloaded, the library's calls to itself must not end up there.
  const int binding = ::dlsym(RTLD_DEFAULT, "mdb_env_open") != nullptr ? RTLD_DEEPBIND : 0;
  void* const handle = ::dlopen(name.c_str(), RTLD_NOW | RTLD_LOCAL | binding);
  if (handle == nullptr) return std::nullopt;
  LmdbLibrary library;
  library.handle_ = {handle, ::dlclose};
  bool complete = true;
  const auto bind = [&]<class Function>(Function*& function, const char* symbol) {
    function = reinterpret_cast<Function*>(::dlsym(handle, symbol));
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
