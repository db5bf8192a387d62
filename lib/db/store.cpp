#include "db/store.hpp"

#include "lock/lock_file.hpp"
#include "os/failure.hpp"

namespace coppice::detail {

Connection::Connection(const std::string& name, const Options& options,
                       const FileOptions& file_options) {
  TxnPool::watch_forks();
  for (int tries = 1;; ++tries) {
    try {
      link_ = new Link{std::make_shared<Store>(name, options, file_options), TxnPool::forks()};
      return;
    } catch (const StoreReplaced&) {
      constexpr int kMostTries = 100;
      if (tries == kMostTries) throw;
    }
  }
}

Connection::~Connection() {
  const Link* const link = link_.load();
  if (link->forks != TxnPool::forks()) return;
  TxnPool::evict_and_wait(*link->store);
  delete link;
}

const std::shared_ptr<Store>& Connection::reopen(Link* inherited) {
  const Pager& old = inherited->store->pager;
  return reporting_no_memory(old.name(), [&]() -> const std::shared_ptr<Store>& {
    auto link =
        std::make_unique<Link>(Link{std::make_shared<Store>(old, Inherit{}), TxnPool::forks()});
    // Of threads that race here, the first wins and the others use its store.
    return link_.compare_exchange_strong(inherited, link.get()) ? link.release()->store
                                                                : inherited->store;
  });
}

}  // namespace coppice::detail
