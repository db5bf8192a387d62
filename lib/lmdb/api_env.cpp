// The exported functions on environments.

#include <string>
#include <vector>

#include "coppice/backup.hpp"
#include "lmdb/copy.hpp"
#include "lmdb/environment.hpp"
#include "lmdb/stat.hpp"

using coppice::lmdb::Environment;
using coppice::lmdb::given;
using coppice::lmdb::guarded;
using coppice::lmdb::has_any;
using coppice::lmdb::require;

namespace {

/// The lines of the reader table, with its header.
std::vector<std::string> reader_lines(const Environment& env) {
  if (has_any(env.flags(), MDB_NOLOCK)) return {"(no reader locks)\n"};
  std::vector<std::string> lines{"    pid     thread     txnid\n"};
  const auto add = [&](std::uint32_t process, const std::string& commit) {
    constexpr std::size_t kPidWidth = 10;
    std::string line = std::to_string(process);
    line = std::string(kPidWidth - line.size(), ' ').append(line);
    lines.push_back(line.append(" 0 ").append(commit).append("\n"));
  };
  for (const coppice::PinInfo& pin : env.store()->pager.list_pins()) {
    add(pin.process, to_string(pin.commit));
  }
  for (std::size_t left = env.readers().count_reset(); left > 0; --left) {
    add(coppice::os::process_id(), "-");
  }
  if (lines.size() == 1) return {"(no active readers)\n"};
  return lines;
}

int copy_to_path(MDB_env* env, const char* path) {
  return guarded([&] {
    const Environment& source = Environment::of(env);
    coppice::backup(source.db(), coppice::lmdb::data_path(path, source.flags()));
  });
}

int copy_to_fd(MDB_env* env, int fd) {
  return guarded([&] { coppice::lmdb::copy_to_descriptor(Environment::of(env), fd); });
}

}  // namespace

char* mdb_version(int* major, int* minor, int* patch) {
  if (major != nullptr) *major = MDB_VERSION_MAJOR;
  if (minor != nullptr) *minor = MDB_VERSION_MINOR;
  if (patch != nullptr) *patch = MDB_VERSION_PATCH;
  return const_cast<char*>(MDB_VERFOO(MDB_VERSION_MAJOR, MDB_VERSION_MINOR, MDB_VERSION_PATCH,
                                      "Coppice " COPPICE_VERSION));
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

// Every copy is packed, so MDB_CP_COMPACT changes nothing.

int mdb_env_copy(MDB_env* env, const char* path) { return copy_to_path(env, path); }

int mdb_env_copy2(MDB_env* env, const char* path, unsigned int /*flags*/) {
  return copy_to_path(env, path);
}

int mdb_env_copyfd(MDB_env* env, mdb_filehandle_t fd) { return copy_to_fd(env, fd); }

int mdb_env_copyfd2(MDB_env* env, mdb_filehandle_t fd, unsigned int /*flags*/) {
  return copy_to_fd(env, fd);
}

int mdb_env_stat(MDB_env* env, MDB_stat* stat) {
  return guarded([&] { given(stat) = coppice::lmdb::stat_of_newest(Environment::of(env).db()); });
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
    const std::size_t count = Environment::of(env).store()->pager.take_dead_readers();
    if (dead != nullptr) *dead = static_cast<int>(count);
  });
}
