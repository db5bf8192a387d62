#include "coppice/fork.hpp"

#include "db/internals.hpp"
#include "lock/data_locks.hpp"
#include "os/failure.hpp"
#include "os/paths.hpp"
#include "os/range_locks.hpp"

namespace coppice {

struct InheritablePins::State {
  const detail::Store* store = nullptr;  ///< Only ever compared.
  os::File file;                         ///< Not open if the store is immutable.
  /// It keeps the file's locks too, in a child that closes all its descriptors, as a daemon does.
  os::Mapping mapping;
  std::optional<CommitId> last_pinned;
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
    state_->file = *std::move(file);
    state_->mapping = os::Mapping::read_only(state_->file, 1, Access::normal);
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
  if (state_->file.descriptor() < 0 || state_->last_pinned == txn.pinned()) return;
  DataLocks::pin_until_closed(state_->file, txn.pinned());
  state_->last_pinned = txn.pinned();
}

}  // namespace coppice
