#include "lmdb/environment.hpp"

#include <algorithm>

#include "lmdb/txn.hpp"
#include "os/on_exit.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"

namespace coppice::lmdb {
namespace {

constexpr unsigned kChangeableFlags = MDB_NOSYNC | MDB_NOMETASYNC | MDB_MAPASYNC | MDB_NOMEMINIT;
constexpr unsigned kOpeningFlags = kChangeableFlags | MDB_NOSUBDIR | MDB_RDONLY | MDB_WRITEMAP |
                                   MDB_NOTLS | MDB_NOLOCK | MDB_NORDAHEAD | MDB_FIXEDMAP;

/// What LMDB reports for a new store whose client has set no size.
constexpr std::uint64_t kDefaultMapSize = std::uint64_t{1} << 20U;

std::uint64_t bytes_in_use(const Meta& meta) { return meta.geometry().offset_of(meta.roots.end); }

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

void Environment::open(const char* path, unsigned flags, mode_t mode) {
  require(open_ == nullptr && !has_any(flags, ~kOpeningFlags));
  flags |= flags_;
  if (has_any(flags, MDB_RDONLY)) flags &= ~unsigned{MDB_WRITEMAP};

  // The flags can change at any time, so each transaction asks for its own sync.
  const Options options{.read_only = has_any(flags, MDB_RDONLY),
                        .durability = Durability::relaxed,
                        .access = has_any(flags, MDB_NORDAHEAD) ? Access::random : Access::normal};
  const FileOptions file_options{.mode = mode,
                                 .fills_empty_file = true,
                                 .caller_locks = has_any(flags, MDB_NOLOCK),
                                 .start = {.size_limit = map_size_}};
  const std::string file = data_path(path, flags);
  require(!os::is_directory(file), EISDIR);
  open_ = std::make_unique<Open>(path, detail::Internals::open(file, options, file_options),
                                 max_named_, max_readers_);
  OnExit close([&] { open_.reset(); });
  fit_map_size(map_size_);
  close.cancel();
  flags_ = flags;
}

int Environment::descriptor() const {
  if (!is_open()) return -1;
  Pager& pager = store()->pager;
  pager.sharing().lend_descriptor();
  return pager.file().file().descriptor();
}

bool Environment::syncs_commits() const {
  constexpr unsigned kAsyncMap = MDB_WRITEMAP | MDB_MAPASYNC;
  return !has_any(flags(), MDB_NOSYNC) && (flags() & kAsyncMap) != kAsyncMap;
}

void Environment::sync(bool force) {
  Sharing& sharing = store()->pager.sharing();
  require(!has_any(flags(), MDB_RDONLY), EACCES);
  if (!force && has_any(flags(), MDB_NOSYNC)) return;
  if (writer_thread_ == os::thread_id() && !writer_.load()->is_inherited()) {
    sharing.for_writing().commits().sync();  // This thread has the writer lock already.
  } else {
    sharing.for_writing().sync();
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
  const Meta meta = newest_meta();
  if (wanted == 0) wanted = meta.size_limit != 0 ? meta.size_limit : map_size_.load();
  if (wanted == 0) return;
  map_size_ = std::max(wanted, bytes_in_use(meta));
  known_end_ = map_size_ / meta.page_size;
}

void Environment::check_growth(PageId end) {
  // Erasing may pass the limit. That is no reason to send a client after a larger one.
  require(newest_meta().size_limit <= map_size_, MDB_MAP_RESIZED);
  known_end_ = end.value;
}

void Environment::accept_own_growth() {
  const std::uint64_t end = store()->pager.sharing().for_writing().newest().end.value;
  if (end > known_end_) known_end_ = end;
}

Meta Environment::newest_meta() const {
  Meta meta;
  static_cast<void>(detail::Internals::begin_read(db(), meta));
  return meta;
}

MDB_envinfo Environment::info() const {
  const Meta meta = newest_meta();
  const std::uint64_t unset_size =
      std::max(meta.size_limit != 0 ? meta.size_limit : kDefaultMapSize, bytes_in_use(meta));
  // LMDB has two meta pages where we have three, and clients know a new store by its last page.
  return {.me_mapaddr = nullptr,
          .me_mapsize = map_size_ != 0 ? map_size_.load() : unset_size,
          .me_last_pgno = std::max<std::uint64_t>(meta.roots.end.value, kMetaSlots) - 2,
          .me_last_txnid = meta.roots.commit.value,
          .me_maxreaders = max_readers_,
          .me_numreaders = static_cast<unsigned>(readers().used())};
}

PageCounts Environment::estimate_pages(const Tree& tree) const {
  const std::lock_guard guard(opened().estimating);
  return opened().estimator.estimate(tree);
}

void Environment::check_writer_lives() const {
  // Without locks, a transaction may move between threads.
  const std::uint32_t thread = writer_thread_;
  if (thread == 0 || has_any(flags(), MDB_NOLOCK) || !os::has_thread_ended(thread)) return;
  const Txn* const writer = writer_;
  require(writer_thread_ != thread || writer == nullptr || writer->is_inherited(), MDB_PANIC);
}

void Environment::begin_write(Txn& txn, Draft& draft) {
  draft.impose_size_limit(map_size_);
  if (syncs_commits()) draft.demand_sync();
  writer_ = &txn;
  writer_thread_ = os::thread_id();
}

void Environment::end_write(const Txn& txn) noexcept {
  if (writer_ != &txn) return;
  writer_thread_ = 0;
  writer_ = nullptr;
}

}  // namespace coppice::lmdb
