#include "loading/lmdb_source.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <filesystem>
#include <functional>

#include "coppice/cursor.hpp"
#include "failure.hpp"
#include "formats/lmdb_file.hpp"
#include "io/file.hpp"
#include "io/folder.hpp"
#include "io/progress_bar.hpp"
#include "lmdb/table_flags.hpp"
#include "loading/lmdb_library.hpp"
#include "text/escape.hpp"

namespace coppice::command {
namespace {

/// LMDB trusts its pages, so on a damaged file it crashes. This turns that into a plain report.
class CrashReport {
 public:
  CrashReport() {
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
    constexpr std::string_view kMessage =
        "coppice: the LMDB store is damaged or cut short: LMDB crashed while reading it\n";
    [[maybe_unused]] const auto ignored = ::write(STDERR_FILENO, kMessage.data(), kMessage.size());
    ::_exit(static_cast<int>(Status::damaged));
  }

  std::array<void (*)(int), kSignals.size()> before_{};
};

/// How to have LMDB open a store.
struct LmdbLocation {
  std::string path;
  unsigned flags = LmdbLibrary::kReadOnly;
};

/// Returns nothing for a file that is too short, or for a pipe, whose opening could wait for ever.
std::string signature_of(const std::filesystem::path& path) {
  if (std::error_code ignored; std::filesystem::is_other(path, ignored)) return {};
  const File file(path, path, O_RDONLY);
  if (file.size() < kLmdbSignatureBytes) return {};
  std::string start(kLmdbSignatureBytes, '\0');
  file.read_at(0, start);
  return start;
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
  if (data.filename() == "data.mdb" && (data != path || !is_taken(lock))) {
    location.path = folder_of(data);
    lock = folder_of(data) / "lock.mdb";
  } else {
    location.flags |= LmdbLibrary::kNoSubdir;
  }
  if (::access(lock.c_str(), W_OK) < 0) location.flags |= LmdbLibrary::kNoLock;
  return location;
}

/// A read transaction on an LMDB store.
class LmdbSnapshot {
 public:
  explicit LmdbSnapshot(const std::string& path) : path_(path) {
    open(locate_lmdb(path));
    LmdbLibrary::Txn* txn = nullptr;
    check(lmdb_.txn_begin(env_.get(), nullptr, LmdbLibrary::kReadOnly, &txn));
    txn_ = {txn, lmdb_.txn_abort};
  }

  [[nodiscard]] bool is_locked() const { return is_locked_; }

  void read(RecordSink& sink) {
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

 private:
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
    try {
      sink.begin_table(
          {.name = name, .options = lmdb::options_for(flags_of(table)), .claims_order = true});
      for_each(table, [&](Record record) {
        ++number;
        if (!name.empty() || !is_table(record)) sink.add(record.key, record.value);
      });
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
    }
  }

  std::string path_;
  LmdbLibrary lmdb_;
  std::shared_ptr<LmdbLibrary::Env> env_;
  std::shared_ptr<LmdbLibrary::Txn> txn_;
  bool is_locked_ = false;
  ProgressBar bar_{"Reading", "records"};
};

}  // namespace

std::filesystem::path lmdb_data_file(const std::filesystem::path& path) {
  std::error_code ignored;
  return std::filesystem::is_directory(path, ignored) ? path / "data.mdb" : path;
}

void read_lmdb(const std::string& path, RecordSink& sink) {
  const CrashReport crash_report;
  LmdbSnapshot snapshot(path);
  snapshot.read(sink);
  if (!snapshot.is_locked()) {
    sink.doubt("it has no lock file that we may write, so the copy is right only if nobody wrote");
  }
}

}  // namespace coppice::command
