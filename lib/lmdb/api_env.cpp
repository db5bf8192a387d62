// The exported functions on environments.

#include <array>
#include <charconv>
#include <cstdio>
#include <string>

#include "lmdb/environment.hpp"
#include "lmdb/reader_list.hpp"
#include "lmdb/stat.hpp"

using coppice::lmdb::Environment;
using coppice::lmdb::given;
using coppice::lmdb::guarded;
using coppice::lmdb::has_any;
using coppice::lmdb::require;

namespace {

/// That of `lmdb.h`, unless COPPICE_LMDB_VERSION names another for a program that insists on one.
struct Version {
  Version() noexcept {
    const auto asked = coppice::os::setting("COPPICE_LMDB_VERSION");
    if (!asked || !parse(*asked)) {
      numbers = {MDB_VERSION_MAJOR, MDB_VERSION_MINOR, MDB_VERSION_PATCH};
    }
    static_cast<void>(std::snprintf(text.data(), text.size(), "LMDB %d.%d.%d: (Coppice %s)",
                                    numbers[0], numbers[1], numbers[2], COPPICE_VERSION));
  }

  bool parse(std::string_view rest) noexcept {
    for (int& number : numbers) {
      const std::string_view part =
          rest.substr(0, &number == &numbers.back() ? rest.size() : rest.find('.'));
      const auto [end, error] = std::from_chars(part.data(), part.data() + part.size(), number);
      if (error != std::errc() || end != part.data() + part.size()) return false;
      rest.remove_prefix(std::min(rest.size(), part.size() + 1));
    }
    return true;
  }

  std::array<int, 3> numbers{};
  std::array<char, 80> text{};
};

/// Every copy is packed. One that was asked to be starts its transaction ids again, as in LMDB.
coppice::CopyOptions copy_options(const Environment& env, unsigned flags) {
  return {.size_limit = env.map_size(), .keeps_commit_id = !has_any(flags, MDB_CP_COMPACT)};
}

int copy_to_path(MDB_env* env, const char* path, unsigned flags) {
  return guarded([&] {
    const Environment& source = Environment::of(env);
    coppice::copy_to_file(source.db(), coppice::lmdb::data_path(path, source.flags()),
                          copy_options(source, flags));
  });
}

int copy_to_fd(MDB_env* env, int fd, unsigned flags) {
  return guarded([&] {
    const Environment& source = Environment::of(env);
    const auto send = [&](std::string_view bytes) { coppice::os::send(fd, source.path(), bytes); };
    coppice::copy_to_stream(source.db(), send, copy_options(source, flags));
  });
}

}  // namespace

char* mdb_version(int* major, int* minor, int* patch) {
  static Version version;
  if (major != nullptr) *major = version.numbers[0];
  if (minor != nullptr) *minor = version.numbers[1];
  if (patch != nullptr) *patch = version.numbers[2];
  return version.text.data();
}

int mdb_env_create(MDB_env** env) {
  return guarded([&] {
    require(env != nullptr);
    *env = new Environment;
  });
}

int mdb_env_open(MDB_env* env, const char* path, unsigned int flags, mdb_mode_t mode) {
  return guarded([&] { Environment::of(env).open(path, flags, mode); });
}

void mdb_env_close(MDB_env* env) { delete static_cast<Environment*>(env); }

int mdb_env_sync(MDB_env* env, int force) {
  return guarded([&] { Environment::of(env).sync(force != 0); });
}

int mdb_env_copy(MDB_env* env, const char* path) { return copy_to_path(env, path, 0); }

int mdb_env_copy2(MDB_env* env, const char* path, unsigned int flags) {
  return copy_to_path(env, path, flags);
}

int mdb_env_copyfd(MDB_env* env, mdb_filehandle_t fd) { return copy_to_fd(env, fd, 0); }

int mdb_env_copyfd2(MDB_env* env, mdb_filehandle_t fd, unsigned int flags) {
  return copy_to_fd(env, fd, flags);
}

int mdb_env_stat(MDB_env* env, MDB_stat* stat) {
  return guarded([&] { given(stat) = coppice::lmdb::stat_of_newest(Environment::of(env)); });
}

int mdb_env_info(MDB_env* env, MDB_envinfo* stat) {
  return guarded([&] { given(stat) = Environment::of(env).info(); });
}

int mdb_env_set_flags(MDB_env* env, unsigned int flags, int onoff) {
  return guarded([&] { Environment::of(env).set_flags(flags, onoff != 0); });
}

int mdb_env_get_flags(MDB_env* env, unsigned int* flags) {
  return guarded([&] { given(flags) = Environment::of(env).flags(); });
}

int mdb_env_get_path(MDB_env* env, const char** path) {
  return guarded([&] { given(path) = Environment::of(env).path(); });
}

int mdb_env_get_fd(MDB_env* env, mdb_filehandle_t* fd) {
  return guarded([&] { given(fd) = Environment::of(env).descriptor(); });
}

int mdb_env_set_mapsize(MDB_env* env, size_t size) {
  return guarded([&] { Environment::of(env).set_map_size(size); });
}

int mdb_env_set_maxreaders(MDB_env* env, unsigned int readers) {
  return guarded([&] { Environment::of(env).set_max_readers(readers); });
}

int mdb_env_get_maxreaders(MDB_env* env, unsigned int* readers) {
  return guarded([&] { given(readers) = Environment::of(env).max_readers(); });
}

int mdb_env_set_maxdbs(MDB_env* env, MDB_dbi dbs) {
  return guarded([&] { Environment::of(env).set_max_named(dbs); });
}

int mdb_env_get_maxkeysize(MDB_env* /*env*/) { return coppice::lmdb::kMaxKeySize; }

int mdb_env_set_userctx(MDB_env* env, void* ctx) {
  return guarded([&] { Environment::of(env).set_context(ctx); });
}

void* mdb_env_get_userctx(MDB_env* env) {
  return env != nullptr ? Environment::of(env).context() : nullptr;
}

/// The callback is never called: what LMDB asserts is an error code here.
int mdb_env_set_assert(MDB_env* env, MDB_assert_func* /*func*/) {
  return env != nullptr ? MDB_SUCCESS : EINVAL;
}

int mdb_reader_list(MDB_env* env, MDB_msg_func* func, void* ctx) {
  const coppice::os::NoCancellation whole;  // The function most likely prints.
  int result = -1;
  guarded([&] {
    require(func != nullptr);
    for (const std::string& line : reader_lines(Environment::of(env))) {
      result = func(line.c_str(), ctx);
      if (result < 0) break;
    }
  });
  return result;
}

int mdb_reader_check(MDB_env* env, int* dead) {
  return guarded([&] {
    const Environment& checked = Environment::of(env);
    const std::size_t count = checked.is_open() ? coppice::raw::take_dead_readers(checked.db()) : 0;
    if (dead != nullptr) *dead = static_cast<int>(count);
  });
}
