#include "loading/lmdb_source.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <csignal>
#include <filesystem>
#include <functional>
#include <utility>

#include "coppice/cursor.hpp"
#include "failure.hpp"
#include "formats/lmdb_file.hpp"
#include "io/progress_bar.hpp"
#include "lmdb/table_flags.hpp"
#include "loading/lmdb_library.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"
#include "text/escape.hpp"

namespace coppice::command {
namespace {

constexpr std::string_view kMoved =
    "the LMDB store was written while it was read, and nothing held the snapshot: its lock file is "
    "missing, this user may not write that file, or the writer does not use it (MDB_NOLOCK)\n"
    "  stop the program that writes the store, and import it again";

/// LMDB trusts its pages, so it crashes on a damaged file, or on one that changes under it. This
/// turns that into a plain report.
class CrashReport {
 public:
  /// `is_held` tells the two apart. It is called from a signal handler.
  explicit CrashReport(std::function<bool()> is_held) {
    is_held_ = std::move(is_held);
    for (std::size_t i = 0; i < kSignals.size(); ++i) before_[i] = std::signal(kSignals[i], report);
  }
  CrashReport(const CrashReport&) = delete;
  CrashReport& operator=(const CrashReport&) = delete;
  ~CrashReport() {
    for (std::size_t i = 0; i < kSignals.size(); ++i) {
      static_cast<void>(std::signal(kSignals[i], before_[i]));
    }
  }

 private:
  static constexpr std::array kSignals = {SIGBUS, SIGSEGV, SIGABRT, SIGFPE};

  static void report(int /*signal*/) {
    const bool is_damaged = is_held_();
    const std::string_view cause =
        is_damaged ? "the LMDB store is damaged or cut short: LMDB crashed while reading it"
                   : kMoved;
    for (const std::string_view text :
         {std::string_view("coppice: "), cause, std::string_view("\n")}) {
      [[maybe_unused]] const auto ignored = ::write(STDERR_FILENO, text.data(), text.size());
    }
    ::_exit(static_cast<int>(is_damaged ? Status::damaged : Status::system));
  }

  static inline std::function<bool()> is_held_;
  std::array<void (*)(int), kSignals.size()> before_{};
};

/// How to have LMDB open a store.
struct LmdbLocation {
  std::string path;
  unsigned flags = LmdbLibrary::kReadOnly | LmdbLibrary::kNoTls;
};

/// Returns nothing for a file that is too short, or for a pipe, whose opening could wait for ever.
std::string signature_of(const std::filesystem::path& path) {
  if (os::is_special_file(path)) return {};
  std::string start(kLmdbSignatureBytes, '\0');
  return os::File(path, path, os::Open::read).read(0, start) == start.size() ? start
                                                                             : std::string();
}

void require_lmdb_file(const std::filesystem::path& path) {
  const std::string start = signature_of(path);
  const std::optional<LmdbFileKind> kind = recognise_lmdb(start);
  if (kind == kImportableLmdb) return;
  std::string what = kind ? advise_on(*kind) : "not an LMDB file";
  if (start.starts_with("Coppice")) what = "a Coppice store already, not LMDB's";
  throw Failure(Status::damaged, fmt::format("{}: is {}", path.native(), what));
}

LmdbLocation locate_lmdb(const std::filesystem::path& path) {
  const std::filesystem::path data = lmdb_data_file(path);
  require_lmdb_file(data);
  std::filesystem::path lock = data.string() + "-lock";
  LmdbLocation location{.path = data};
  if (data.filename() == "data.mdb" && (data != path || !os::exists(lock))) {
    location.path = os::directory_of(data);
    lock = location.path + "lock.mdb";
  } else {
    location.flags |= LmdbLibrary::kNoSubdir;
  }
  if (!os::may_write(lock)) location.flags |= LmdbLibrary::kNoLock;
  return location;
}

/// A read transaction on an LMDB store.
///
/// Only writers that use the lock file in which it is registered spare its pages. Nothing tells
/// beforehand whether they do, so it checks as it reads.
class LmdbSnapshot {
 public:
  explicit LmdbSnapshot(std::string path) : path_(std::move(path)) {}

  /// Whether all that has been read so far is of the snapshot: either nobody has committed since,
  /// or the lock file knows of those commits.
  [[nodiscard]] bool is_held() {
    if (!txn_) return true;
    const std::size_t newest = newest_commit();
    if (newest == known_to_lock_file_) return true;
    // A writer tells the lock file just after it has written and synced its meta page.
    constexpr int kMostWaits = 500;
    for (int waits = 0; is_locked_ && waits < kMostWaits; ++waits) {
      LmdbLibrary::Txn* later = nullptr;
      if (lmdb_.txn_begin(env_.get(), nullptr, LmdbLibrary::kReadOnly, &later) != 0) {
        return has_locking_writer_;  // As when the writer has enlarged the map.
      }
      known_to_lock_file_ = lmdb_.txn_id(later);
      lmdb_.txn_abort(later);
      if (known_to_lock_file_ >= newest) return has_locking_writer_ = true;
      if (known_to_lock_file_ + 1 < newest) break;
      os::sleep_for(std::chrono::milliseconds(4));
    }
    return false;
  }

  void read(RecordSink& sink) {
    open(locate_lmdb(path_));
    LmdbLibrary::Txn* txn = nullptr;
    const int result = lmdb_.txn_begin(env_.get(), nullptr, LmdbLibrary::kReadOnly, &txn);
    if (result == LmdbLibrary::kMapResized) fail_moved();
    check(result);
    txn_ = {txn, lmdb_.txn_abort};
    known_to_lock_file_ = lmdb_.txn_id(txn);
    try {
      read_tables(sink);
    } catch (const std::exception&) {
      if (is_held()) throw;
      fail_moved();
    }
    if (!is_held()) fail_moved();
  }

 private:
  [[nodiscard]] std::size_t newest_commit() const {
    LmdbLibrary::Info info;
    lmdb_.env_info(env_.get(), &info);
    return info.last_commit;
  }

  [[noreturn]] void fail_moved() const {
    throw Failure(Status::system, fmt::format("{}: {}", path_, kMoved));
  }

  void read_tables(RecordSink& sink) {
    unsigned main = 0;
    check(lmdb_.dbi_open(txn_.get(), nullptr, 0, &main));
    std::vector<std::string> names;
    bool has_own_records = false;
    for_each(main, [&](Record record) {
      if (is_table(record)) {
        names.emplace_back(record.key);
      } else {
        has_own_records = true;
      }
    });
    if (has_own_records || names.empty() || flags_of(main) != 0) read_table(main, {}, sink);
    for (const std::string& name : names) {
      unsigned table = 0;
      check(lmdb_.dbi_open(txn_.get(), name.c_str(), 0, &table));
      read_table(table, name, sink);
      lmdb_.dbi_close(env_.get(), table);
    }
  }

  /// Coppice's own liblmdb.so.0 may come first in the search. It refuses every real LMDB file.
  void open(const LmdbLocation& location) {
    is_locked_ = (location.flags & LmdbLibrary::kNoLock) == 0;
    bool refused = false;
    for (const std::string& name : LmdbLibrary::candidates()) {
      std::optional<LmdbLibrary> library = LmdbLibrary::load(name);
      if (!library) continue;
      env_.reset();
      lmdb_ = *std::move(library);
      LmdbLibrary::Env* env = nullptr;
      check(lmdb_.env_create(&env));
      env_ = {env, lmdb_.env_close};
      check(lmdb_.env_set_maxdbs(env, 1));
      const int result = lmdb_.env_open(env, location.path.c_str(), location.flags, 0600);
      refused = result == LmdbLibrary::kInvalid;
      if (refused) continue;
      check(result);
      return;
    }
    throw Failure(refused ? Status::damaged : Status::system,
                  fmt::format("{}: {}", path_,
                              refused ? "is damaged, or the real LMDB library is not installed"
                                      : "reading it takes liblmdb.so.0 (Debian: liblmdb0)"));
  }

  void check(int result) const {
    if (result == 0) return;
    if (result > 0) fail_system(path_, "read", result);
    throw Failure(Status::damaged, fmt::format("{}: {}", path_, lmdb_.strerror(result)));
  }

  [[nodiscard]] unsigned flags_of(unsigned table) const {
    unsigned flags = 0;
    check(lmdb_.dbi_flags(txn_.get(), table, &flags));
    return flags;
  }

  /// The unnamed table lists the named ones among its own records; only LMDB can tell them apart.
  [[nodiscard]] bool is_table(Record record) const {
    constexpr std::size_t kTableRecordSize = 8 + (5 * sizeof(std::size_t));
    if (record.value.size() != kTableRecordSize) return false;
    if (record.key.find('\0') != std::string_view::npos) return false;
    unsigned table = 0;
    const int result = lmdb_.dbi_open(txn_.get(), std::string(record.key).c_str(), 0, &table);
    if (result == LmdbLibrary::kIncompatible || result == LmdbLibrary::kNotFound) return false;
    check(result);
    lmdb_.dbi_close(env_.get(), table);
    return true;
  }

  void read_table(unsigned table, const std::string& name, RecordSink& sink) {
    std::uint64_t number = 0;
    const TableOptions options = lmdb::options_for(flags_of(table));
    try {
      for_each(table, [&](Record record) {
        if (number == 0) {
          sink.begin_table(
              {.name = name, .options = lmdb::fitted_to_value(options, record.value.size())});
        }
        ++number;
        if (!name.empty() || !is_table(record)) sink.add(record.key, record.value);
      });
      if (number == 0) sink.begin_table({.name = name, .options = options});
    } catch (const BadInput& problem) {
      refuse("{}: {}{}: {}", path_, describe_table(name),
             number == 0 ? "" : fmt::format(", record {}", number), problem.what());
    }
  }

  void for_each(unsigned table, const std::function<void(Record)>& visit) {
    LmdbLibrary::Cursor* opened = nullptr;
    check(lmdb_.cursor_open(txn_.get(), table, &opened));
    const std::shared_ptr<LmdbLibrary::Cursor> cursor(opened, lmdb_.cursor_close);
    for (LmdbLibrary::Bytes key, value;;) {
      const int result = lmdb_.cursor_get(opened, &key, &value, LmdbLibrary::kNext);
      if (result == LmdbLibrary::kNotFound) return;
      check(result);
      visit({{key.data, key.size}, {value.data, value.size}});
      bar_.step(0);
      // Pages that are being reused could lead round in a circle.
      constexpr std::uint64_t kRecordsPerCheck = 1024;
      if (++records_ % kRecordsPerCheck == 0 && !is_held()) fail_moved();
    }
  }

  std::string path_;
  LmdbLibrary lmdb_;
  std::shared_ptr<LmdbLibrary::Env> env_;
  std::shared_ptr<LmdbLibrary::Txn> txn_;
  bool is_locked_ = false;
  bool has_locking_writer_ = false;
  std::size_t known_to_lock_file_ = 0;  ///< The newest such commit, or without one, the snapshot's.
  std::uint64_t records_ = 0;
  ProgressBar bar_{"Reading", "records"};
};

}  // namespace

std::filesystem::path lmdb_data_file(const std::filesystem::path& path) {
  return os::is_directory(path) ? path / "data.mdb" : path;
}

void read_lmdb(const std::string& path, RecordSink& sink) {
  LmdbSnapshot snapshot(path);
  const CrashReport crash_report([&] { return snapshot.is_held(); });
  snapshot.read(sink);
}

}  // namespace coppice::command
