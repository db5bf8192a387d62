#include "lmdb/environment.hpp"

#include <algorithm>

#include "lmdb/txn.hpp"

namespace coppice::lmdb {
namespace {

/// The file is read once. It may be a pipe, or out of reach when a server opens its store again.
std::optional<Secret> secret_from_environment() {
  const std::optional<std::string_view> path = os::setting("COPPICE_SECRET_FILE");
  if (!path) return std::nullopt;
  struct Known {
    std::string path;
    Secret secret;
  };
  // Each is kept for good, as another thread may be using it.
  static constinit std::atomic<const Known*> last{nullptr};
  const Known* known = last;
  if (known == nullptr || known->path != *path) {
    last = known = new Known{std::string(*path), Secret::from_file(*path)};
  }
  return known->secret;
}

constexpr unsigned kChangeableFlags = MDB_NOSYNC | MDB_NOMETASYNC | MDB_MAPASYNC | MDB_NOMEMINIT;
constexpr unsigned kOpeningFlags = kChangeableFlags | MDB_NOSUBDIR | MDB_RDONLY | MDB_WRITEMAP |
                                   MDB_NOTLS | MDB_NOLOCK | MDB_NORDAHEAD | MDB_FIXEDMAP;

/// The map size of a new store whose client has set none, as in LMDB.
constexpr std::uint64_t kDefaultMapSize = std::uint64_t{1} << 20U;

}  // namespace

std::string data_path(const char* path, unsigned flags) {
  require(given(path) != '\0', ENOENT);
  return std::string(path).append(has_any(flags, MDB_NOSUBDIR) ? "" : "/data.mdb");
}

Environment::Open::Open(const char* given_path, Database store, std::size_t max_named,
                        std::size_t max_readers)
    : path(given_path), handles(max_named), db(std::move(store)), readers(max_readers) {}

Environment::~Environment() {
  if (Txn* const writer = writer_) writer->abandon();
}

void Environment::open(const char* path, unsigned flags, mdb_mode_t mode) {
  require(open_ == nullptr && !has_any(flags, ~kOpeningFlags));
  flags |= flags_;
  if (has_any(flags, MDB_RDONLY)) flags &= ~unsigned{MDB_WRITEMAP};

  const std::string_view asked = os::setting("COPPICE_DURABILITY").value_or("full");
  require(asked == "full" || asked == "grouped");
  synced_durability_ = asked == "full" ? Durability::full : Durability::grouped;

  // The flags can change at any time, so each transaction also names its own durability.
  Options options;
  options.read_only = has_any(flags, MDB_RDONLY);
  options.durability = durability_under(flags);
  options.access = has_any(flags, MDB_NORDAHEAD) ? Access::random : Access::normal;
  options.mapped_writes = has_any(flags, MDB_WRITEMAP);
  options.trust_large_values = os::is_switched_on("COPPICE_TRUST_LARGE_VALUES");
  options.assume_local = os::is_switched_on("COPPICE_ASSUME_LOCAL");
  options.secret = secret_from_environment();
  const FileOptions file_options{
      .mode = mode,
      .fills_empty_file = true,
      .caller_locks = has_any(flags, MDB_NOLOCK),
      .holds_later_commits =
          !has_any(flags, MDB_NOLOCK) && !os::is_switched_on("COPPICE_BOUNDED_GROWTH"),
      .start = {.size_limit = map_size_ != 0 ? map_size_.load() : kDefaultMapSize}};
  const std::string file = data_path(path, flags);
  require(!os::is_directory(file), EISDIR);
  open_ = std::make_unique<Open>(path, raw::open(file, options, file_options), max_named_,
                                 max_readers_);
  OnExit close([&] { open_.reset(); });
  fit_map_size(map_size_);
  close.cancel();
  flags_ = flags;
}

int Environment::descriptor() const { return is_open() ? raw::lend_descriptor(db()) : -1; }

Durability Environment::durability_under(unsigned flags) const {
  constexpr unsigned kAsyncMap = MDB_WRITEMAP | MDB_MAPASYNC;
  const bool syncs = !has_any(flags, MDB_NOSYNC) && (flags & kAsyncMap) != kAsyncMap;
  return syncs ? synced_durability_ : Durability::relaxed;
}

void Environment::sync(bool force) {
  Database& store = db();
  require(!has_any(flags(), MDB_RDONLY), EACCES);
  if (!force && has_any(flags(), MDB_NOSYNC)) return;
  if (writer_thread_ == os::thread_id() && !writer_.load()->is_inherited()) {
    raw::sync_as_writer(store);
  } else {
    store.sync();
  }
}

void Environment::set_flags(unsigned flags, bool on) {
  require(!has_any(flags, ~kChangeableFlags));
  if (on) {
    flags_ |= flags;
  } else {
    flags_ &= ~flags;
  }
}

void Environment::set_max_readers(unsigned count) {
  require(open_ == nullptr && count != 0);
  max_readers_ = count;
}

void Environment::set_max_named(unsigned count) {
  require(open_ == nullptr);
  max_named_ = count;
}

void Environment::set_map_size(std::uint64_t bytes) {
  require(writer_ == nullptr);
  if (open_ == nullptr) {
    map_size_ = bytes;
  } else {
    fit_map_size(bytes);
  }
}

void Environment::fit_map_size(std::uint64_t wanted) {
  const raw::NewestCommit newest = raw::newest_commit(db());
  if (wanted == 0) wanted = newest.size_limit != 0 ? newest.size_limit : map_size_.load();
  if (wanted == 0) return;
  map_size_ = std::max(wanted, newest.page_count * raw::page_size(db()));
  known_end_ = map_size_ / raw::page_size(db());
}

void Environment::check_growth(std::uint64_t end) {
  // Erasing may pass the limit. That is no reason to send a client after a larger one.
  require(raw::newest_commit(db()).size_limit <= map_size_, MDB_MAP_RESIZED);
  known_end_ = end;
}

void Environment::accept_own_growth() {
  const std::uint64_t end = raw::newest_page_count(db());
  if (end > known_end_) known_end_ = end;
}

MDB_envinfo Environment::info() const {
  const raw::NewestCommit newest = raw::newest_commit(db());
  const std::uint64_t unset_size =
      std::max(newest.size_limit != 0 ? newest.size_limit : kDefaultMapSize,
               newest.page_count * raw::page_size(db()));
  // LMDB has two meta pages where we have three, and clients know a new store by its last page.
  return {.me_mapaddr = nullptr,
          .me_mapsize = map_size_ != 0 ? map_size_.load() : unset_size,
          .me_last_pgno = std::max<std::uint64_t>(newest.page_count, 3) - 2,
          .me_last_txnid = newest.id,
          .me_maxreaders = max_readers_,
          .me_numreaders = static_cast<unsigned>(readers().used())};
}

PageCounts Environment::estimate_pages(raw::Table table) const {
  const std::lock_guard guard(opened().estimating);
  return table.estimate_pages(opened().estimator);
}

void Environment::check_writer_can_finish() const {
  require(!raw::is_written_by_this_thread(db()), EDEADLK);
  // Without locks, a transaction may move between threads.
  const std::uint32_t thread = writer_thread_;
  if (thread == 0 || has_any(flags(), MDB_NOLOCK) || !os::has_thread_ended(thread)) return;
  const Txn* const writer = writer_;
  require(writer_thread_ != thread || writer == nullptr || writer->is_inherited(), MDB_PANIC);
}

void Environment::begin_write(Txn& txn) {
  txn.engine().bind_to_this_thread();
  txn.engine().impose_size_limit(map_size_);
  txn.engine().expect(durability());
  writer_ = &txn;
  writer_thread_ = os::thread_id();
}

void Environment::end_write(const Txn& txn) noexcept {
  if (writer_ != &txn) return;
  writer_thread_ = 0;
  writer_ = nullptr;
}

}  // namespace coppice::lmdb
