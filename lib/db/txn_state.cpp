#include "db/txn_state.hpp"

#include "os/failure.hpp"
#include "os/on_exit.hpp"
#include "tree/edit.hpp"

namespace coppice::detail {

TxnState& TxnState::claim(const std::shared_ptr<Store>& store) {
  TxnState& state = TxnPool::claim();
  state.is_as_pinned_ = false;
  if (state.store_ != store) [[unlikely]] {
    OnExit release([&] { TxnPool::release(state); });
    store->states.add(state);
    release.cancel();
    state.unbind();
    state.store_ = store;
    state.view_memory_.bind(store->pager);
    state.pool_entry_.store = store.get();
  }
  return state;
}

void TxnState::unbind() noexcept {
  catalog_.detach();
  view_memory_.free();
  map_.reset();
  pin_ = {};
  store_.reset();
  pool_entry_.store = nullptr;
}

TxnHandle TxnState::begin_read(const std::shared_ptr<Store>& store, Meta* meta) {
  Pager& pager = store->pager;
  return reporting_no_memory(pager.name(), [&]() -> TxnHandle {
    TxnState& state = claim(store);
    OnExit release([&] { TxnPool::release(state); });
    Roots roots;
    if (meta == nullptr) [[likely]] {
      pager.sharing().pin_newest(state.pin_, roots);
    } else {
      *meta = pager.sharing().pin_newest_meta(state.pin_);
      roots = meta->roots;
    }
    OnExit unpin([&] { pager.sharing().unpin(state.pin_); });
    pager.maps().follow_copy_up();
    if (!state.map_ || !state.map_->covers(roots.end)) state.map_up_to(roots.end);
    state.reader_.attach(*state.map_, roots.end, PageReader::Role::reader);
    state.catalog_.attach(pager, state.reader_, roots);
    // Where the caller locks, only a look at the metas shows that the commit is still the newest.
    state.is_as_pinned_ = !pager.file().options().caller_locks;
    unpin.cancel();
    release.cancel();
    return state.hand_out();
  });
}

void TxnState::map_up_to(PageId end) {
  map_.reset();
  map_ = store_->pager.maps().covering(end);
  if (store_->pager.maps().take_replaced()) TxnPool::evict(*store_);
}

TxnHandle TxnState::begin_write(const std::shared_ptr<Store>& store,
                                WriterLock::Clock::time_point deadline) {
  return reporting_no_memory(store->pager.name(), [&]() -> TxnHandle {
    if (!is_writable(store->pager.options())) fail_read_only(store->pager.file());
    TxnState& state = claim(store);
    OnExit release([&] { TxnPool::release(state); });
    PageTxn& page_txn = store->page_txn();
    page_txn.begin(deadline);
    release.cancel();
    state.is_writer_ = true;
    OnExit end([&] { state.end(); });
    if (store->pager.maps().take_replaced()) TxnPool::evict(*store);
    state.catalog_.attach(store->pager, page_txn.reader(), page_txn.base().roots);
    end.cancel();
    return state.hand_out();
  });
}

void TxnState::end() noexcept {
  if (is_writer_) {
    store_->page_txn().abort();
  } else if (pin_.slot != nullptr) [[likely]] {
    PinTable::unpin(pin_);  // What `Sharing::unpin` would do, without the virtual call.
  } else {
    store_->pager.sharing().unpin(pin_);
  }
  release();
}

void TxnState::release_views() noexcept {
  view_memory_.release();
  if (!(is_writer_ ? store_->page_txn().reader() : reader_).is_crowded()) return;
  try {
    if (is_writer_) {
      note_pages_moved();
    } else {
      map_ = store_->pager.maps().covering(reader_.end());
      reader_.attach(*map_, reader_.end(), PageReader::Role::reader);
    }
    ++renewals_;
    count_change();
    if (store_->pager.maps().take_replaced()) TxnPool::evict(*store_);
  } catch (...) {  // NOLINT(bugprone-empty-catch): the old map still serves.
  }
}

void TxnState::release() noexcept {
  view_memory_.release();
  if (is_as_pinned_ && reader_.is_crowded()) [[unlikely]] {
    is_as_pinned_ = false;
  }
  invalidate_handles();
  pool_entry_.is_running.store(false, std::memory_order_relaxed);
  failed_ = is_writer_ = is_batched_ = keeps_pages_in_memory_ = false;
  TxnPool::release(*this);
}

CommitStats TxnState::commit(const CommitRequest& request) {
  OnExit abort([&] { end(); });
  if (catalog_.innermost_savepoint() != 0) commit_savepoint(1);  // It ends them all.
  abort.cancel();
  const OnExit ended([&] { release(); });
  return reporting_no_memory(file(), [&] {
    return store_->page_txn().commit(request,
                                     [this] { return catalog_.write_trees(store_->editor()); });
  });
}

void TxnState::spill() {
  store_->page_txn().write_coldest(catalog_.dirty_roots());
  note_pages_moved();
}

void TxnState::note_pages_moved() {
  ++epoch_;
  if (store_->page_txn().must_drop_old_maps()) store_->page_txn().drop_old_maps();
}

void TxnState::check_room_within_limit(const TableState& table, std::string_view key,
                                       std::size_t value_size, std::size_t waiting) {
  PageTxn& page_txn = store_->page_txn();
  // The catalog and the free list may follow at commit. A tiny store has little of either.
  constexpr std::uint64_t kMostAtCommit = 4;
  const Geometry& geometry = page_txn.geometry();
  const std::uint64_t pages =
      std::min(kMostAtCommit, geometry.pages_for(page_txn.size_limit()) / 8) +
      geometry.pages_for(waiting) + most_pages_for_put(page_txn, table.tree, key, value_size);
  const bool has_blob =
      !table.tree.format.is_multimap() && is_large(geometry.page_size(), key, value_size);
  const std::uint64_t blob =
      has_blob ? page_txn.codec().value_blob(value_size).extent(geometry).count : 0;
  if (page_txn.has_room(pages, blob)) return;
  attempt([&](TreeEditor& /*editor*/) { page_txn.make_room(); });
  if (page_txn.has_room(pages, blob)) return;
  fail(Errc::store_full, file(),
       "has reached its size limit of " + std::to_string(page_txn.size_limit()) +
           " bytes; erase some records, or raise the limit");
}

std::uint64_t TxnState::begin_savepoint() {
  return attempt([&](TreeEditor& editor) {
    // What is dirty now cannot be spilled while the savepoint is open.
    if (editor.page_txn().is_too_much_for_savepoint()) {
      editor.page_txn().write_trees(catalog_.dirty_roots(), Writeback::at_sync);
      note_pages_moved();
    }
    editor.page_txn().begin_savepoint();
    return catalog_.begin_savepoint();
  });
}

void TxnState::commit_savepoint(std::uint64_t id) {
  attempt([&](TreeEditor& editor) {
    while (catalog_.innermost_savepoint() >= id) {
      catalog_.commit_savepoint();
      editor.page_txn().commit_savepoint();
    }
  });
}

void TxnState::roll_back_savepoint(std::uint64_t id) noexcept {
  count_change();
  try {
    while (!failed_ && catalog_.innermost_savepoint() >= id) {
      catalog_.roll_back_savepoint();
      store_->page_txn().roll_back_savepoint();
    }
  } catch (...) {
    failed_ = true;
    store_->page_txn().mark_failed();
  }
}

void TxnState::fail_for_good() {
  failed_ = true;
  store_->page_txn().mark_failed();
  reporting_no_memory(file(), [] { throw; });
  std::terminate();
}

void TxnState::fail_unusable(const TxnHandle& handle) {
  if (!is_live(handle)) {
    fail(Errc::stale_handle, "coppice",
         "this handle's transaction has ended, by a commit, an abort, a move or a fork; "
         "get a new one from a live transaction");
  }
  fail(Errc::failed_transaction, handle.state->file(),
       "an earlier change failed half-way, so this transaction can only be aborted");
}

void fail_gone(const TableState& table) {
  fail(Errc::stale_handle, table.tree.file,
       table.tree.describe() +
           " has been dropped, or its creation undone, since this handle was made");
}

}  // namespace coppice::detail
