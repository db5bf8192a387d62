// LMDB's functions from one library, so that two can be measured in one process.
#pragma once

#include <dlfcn.h>
#include <lmdb.h>

#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>

namespace coppice::bench {

struct Lmdb {
  [[nodiscard]] static const Lmdb& real() {
    static const Lmdb loaded(COPPICE_REAL_LMDB);
    return loaded;
  }
  [[nodiscard]] static const Lmdb& ours() {
    static const Lmdb loaded(COPPICE_LMDB_LIBRARY);
    return loaded;
  }

  explicit Lmdb(const char* name) : library(::dlopen(name, RTLD_NOW | RTLD_LOCAL)) {}

  template <class Function>
  [[nodiscard]] Function* find(const char* name) const {
    void* const symbol = library != nullptr ? ::dlsym(library, name) : nullptr;
    if (symbol == nullptr) throw std::runtime_error(std::string("cannot load ") + name);
    return reinterpret_cast<Function*>(symbol);
  }

  using Environment = std::unique_ptr<MDB_env, void (*)(MDB_env*)>;

  /// Opens the store in `directory`, with a map that is never too small.
  [[nodiscard]] Environment open(const std::string& directory, unsigned flags,
                                 MDB_dbi tables) const {
    MDB_env* created = nullptr;
    check(env_create(&created));
    Environment env(created, env_close);
    check(env_set_mapsize(created, std::size_t{16} << 30U));
    check(env_set_maxdbs(created, tables));
    check(env_open(created, (directory + "/data").c_str(), flags | MDB_NOSUBDIR, 0644));
    return env;
  }

  void check(int result) const {
    if (result != 0) fail(result);
  }
  [[noreturn, gnu::noinline]] void fail(int result) const {
    throw std::runtime_error(std::string("LMDB: ") + strerror(result));
  }

  void* library;
// NOLINTNEXTLINE(bugprone-macro-parentheses): it declares a member.
#define COPPICE_LMDB_FUNCTION(f) decltype(mdb_##f)* f = find<decltype(mdb_##f)>("mdb_" #f)
  COPPICE_LMDB_FUNCTION(cursor_close);
  COPPICE_LMDB_FUNCTION(cursor_count);
  COPPICE_LMDB_FUNCTION(cursor_del);
  COPPICE_LMDB_FUNCTION(cursor_get);
  COPPICE_LMDB_FUNCTION(cursor_open);
  COPPICE_LMDB_FUNCTION(cursor_put);
  COPPICE_LMDB_FUNCTION(dbi_open);
  COPPICE_LMDB_FUNCTION(del);
  COPPICE_LMDB_FUNCTION(env_close);
  COPPICE_LMDB_FUNCTION(env_create);
  COPPICE_LMDB_FUNCTION(env_open);
  COPPICE_LMDB_FUNCTION(env_set_mapsize);
  COPPICE_LMDB_FUNCTION(env_set_maxdbs);
  COPPICE_LMDB_FUNCTION(get);
  COPPICE_LMDB_FUNCTION(put);
  COPPICE_LMDB_FUNCTION(set_compare);
  COPPICE_LMDB_FUNCTION(set_dupsort);
  COPPICE_LMDB_FUNCTION(strerror);
  COPPICE_LMDB_FUNCTION(txn_abort);
  COPPICE_LMDB_FUNCTION(txn_begin);
  COPPICE_LMDB_FUNCTION(txn_commit);
  COPPICE_LMDB_FUNCTION(txn_renew);
  COPPICE_LMDB_FUNCTION(txn_reset);
#undef COPPICE_LMDB_FUNCTION
};

[[nodiscard]] inline MDB_val val_of(std::string_view bytes) {
  return {bytes.size(), const_cast<char*>(bytes.data())};
}

[[nodiscard]] inline std::string_view view_of(const MDB_val& value) {
  return {static_cast<const char*>(value.mv_data), value.mv_size};
}

}  // namespace coppice::bench
