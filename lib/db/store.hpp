// All that one process's transactions on one `Database` share.
#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "db/batch.hpp"
#include "db/txn_pool.hpp"
#include "pager/draft.hpp"
#include "tree/reshaper.hpp"

namespace coppice::detail {

struct Store {
  Store(const std::string& name, Options options, const FileOptions& file_options)
      : pager(name, std::move(options), file_options) {}

  Pager pager;
  Draft draft{pager};
  Reshaper shaper{draft};
  BatchQueue batches;
};

/// A `Database`'s hold on its store.
///
/// The child of a `fork` has none of its parent's locks. So it opens the store again when it first
/// needs it, and never touches, or even destroys, the one that it inherited.
class Connection {
 public:
  Connection(const std::string& name, const Options& options, const FileOptions& file_options);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection();

  [[nodiscard]] const std::shared_ptr<Store>& store() {
    Link* const link = link_.load(std::memory_order_acquire);
    return link->forks == TxnPool::forks() ? link->store : reopen(link);
  }

 private:
  struct Link {
    std::shared_ptr<Store> store;
    std::uint64_t forks = 0;
  };

  [[nodiscard]] const std::shared_ptr<Store>& reopen(Link* inherited);

  std::atomic<Link*> link_;
};

}  // namespace coppice::detail
