#include "coppice/fork.hpp"

#include <vector>

#include "db/internals.hpp"
#include "lock/data_locks.hpp"
#include "os/failure.hpp"
#include "os/keeper.hpp"
#include "os/marked_file.hpp"
#include "os/paths.hpp"
#include "os/range_locks.hpp"

namespace coppice {

struct InheritablePins::State {
  const detail::Store* store = nullptr;  ///< Only ever compared.
  std::unique_ptr<os::MarkedFile> file;  ///< Null if the store is immutable.
  /// It keeps the file's locks too, in a child that closes all its descriptors, as a daemon does.
  os::Mapping mapping;
  /// Where a mapping keeps no lock, a keeper does it.
  bool needs_keeper = false;
  std::unique_ptr<os::Keeper> keeper;
  std::vector<CommitId> pinned;
};

InheritablePins::InheritablePins(const ReadTxn& snapshot) {
  const detail::Store& store = detail::Internals::state(snapshot).store();
  const DataFile& data = store.pager.file();
  os::RangeLocks::watch_forks();
  reporting_no_memory(data.name(), [&] {
    state_ = std::make_unique<State>();
    state_->store = &store;
    if (store.pager.options().immutable) return;
    std::optional<os::File> file = os::open_again(data.file(), data.path(), os::Open::read);
    if (!file) fail_system(EACCES, data.name(), "open it again, to pin it for a forked child");
    state_->mapping = os::Mapping::read_only(*file, 1, Access::normal);
    state_->needs_keeper = !os::mapping_keeps_locks(*file);
    state_->file = std::make_unique<os::MarkedFile>(*std::move(file));
  });
}

InheritablePins::InheritablePins(InheritablePins&& other) noexcept = default;
InheritablePins& InheritablePins::operator=(InheritablePins&& other) noexcept = default;
InheritablePins::~InheritablePins() = default;

/// A writer looks at the members' pins first and at the guests' second. The snapshot's own pin
/// outlasts this call, so a writer that misses the old pin finds the new one.
void InheritablePins::add(const ReadTxn& snapshot) {
  const detail::TxnState& txn = detail::Internals::state(snapshot);
  if (!state_ || state_->store != &txn.store()) {
    fail(Errc::invalid_argument, txn.file(), "is not the database that these pins were made for");
  }
  std::vector<CommitId>& pinned = state_->pinned;
  if (!state_->file || (!pinned.empty() && pinned.back() == txn.pinned())) return;
  DataLocks::pin_until_closed(state_->file->file(), txn.pinned());
  reporting_no_memory(txn.file(), [&] { pinned.push_back(txn.pinned()); });
}

void InheritablePins::secure() {
  if (!state_ || !state_->needs_keeper) return;
  State& state = *state_;
  const std::string name = state.file->file().name();
  reporting_no_memory(name, [&] {
    const bool is_kept = state.keeper && state.keeper->is_of_this_process();
    if (!state.file->is_open()) {
      if (!is_kept) fail_system(EBADF, name, "keep pins whose descriptor has been closed");
      auto file = std::make_unique<os::MarkedFile>(state.keeper->open_again());
      for (const CommitId commit : state.pinned) DataLocks::pin_until_closed(file->file(), commit);
      state.file = std::move(file);
    }
    if (!is_kept) state.keeper = os::Keeper::start(state.file->file());
  });
}

}  // namespace coppice
