#pragma once

#include <sys/types.h>

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <vector>

struct MDB_env;  // NOLINT(readability-identifier-naming): its own tag, as sanitizers compare types.

namespace coppice::command {

/// The few calls that reading an LMDB store takes, from a library loaded at run time. They are
/// declared here, so that the command builds and runs without LMDB.
class LmdbLibrary {
 public:
  using Env = MDB_env;
  struct Txn;
  struct Cursor;

  struct Bytes {
    std::size_t size = 0;
    const char* data = nullptr;
  };

  struct Info {
    void* map_address = nullptr;
    std::size_t map_size = 0;
    std::size_t last_page = 0;
    std::size_t last_commit = 0;
    unsigned max_readers = 0;
    unsigned readers = 0;
  };

  static constexpr unsigned kNoSubdir = 0x4000;
  static constexpr unsigned kReadOnly = 0x20000;
  static constexpr unsigned kNoTls = 0x200000;
  static constexpr unsigned kNoLock = 0x400000;
  static constexpr int kNext = 8;
  static constexpr int kNotFound = -30798;
  static constexpr int kInvalid = -30793;
  static constexpr int kMapResized = -30785;
  static constexpr int kIncompatible = -30784;

  /// Each name under which the dynamic linker may find a liblmdb.so.0, its own choice first.
  [[nodiscard]] static std::vector<std::string> candidates();
  /// None if there is no such library.
  [[nodiscard]] static std::optional<LmdbLibrary> load(const std::string& name);

  int (*env_create)(Env**) = nullptr;
  int (*env_set_maxdbs)(Env*, unsigned) = nullptr;
  int (*env_open)(Env*, const char*, unsigned, mode_t) = nullptr;
  int (*env_info)(Env*, Info*) = nullptr;
  void (*env_close)(Env*) = nullptr;
  int (*txn_begin)(Env*, Txn*, unsigned, Txn**) = nullptr;
  std::size_t (*txn_id)(Txn*) = nullptr;
  void (*txn_abort)(Txn*) = nullptr;
  int (*dbi_open)(Txn*, const char*, unsigned, unsigned*) = nullptr;
  int (*dbi_flags)(Txn*, unsigned, unsigned*) = nullptr;
  void (*dbi_close)(Env*, unsigned) = nullptr;
  int (*cursor_open)(Txn*, unsigned, Cursor**) = nullptr;
  int (*cursor_get)(Cursor*, Bytes*, Bytes*, int) = nullptr;
  void (*cursor_close)(Cursor*) = nullptr;
  const char* (*strerror)(int) = nullptr;

 private:
  std::shared_ptr<void> handle_;
};

}  // namespace coppice::command
