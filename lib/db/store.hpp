// All that one process's transactions on one `Database` share.
#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "db/batch.hpp"
#include "db/txn_pool.hpp"
#include "tree/tree_editor.hpp"
#include "write/page_txn.hpp"

namespace coppice::detail {

struct Store {
  template <class... Arguments>
  explicit Store(Arguments&&... arguments) : pager(std::forward<Arguments>(arguments)...) {
    if (is_writable(pager.options())) writing_ = std::make_unique<Writing>(pager);
  }

  // Only for a store that can be written.
  [[nodiscard]] PageTxn& page_txn() const { return writing_->page_txn; }
  [[nodiscard]] TreeEditor& editor() const { return writing_->editor; }

  Pager pager;
  BatchQueue batches;
  StatesOfStore states;

 private:
  struct Writing {
    explicit Writing(Pager& pager) : page_txn(pager) {}

    PageTxn page_txn;
    TreeEditor editor{page_txn};
  };

  std::unique_ptr<Writing> writing_;
};

/// A `Database`'s hold on its store.
///
/// The child of a `fork` has none of its parent's locks. So it joins the store again when it first
/// needs it, through the descriptors that it has inherited. It never changes, or even destroys,
/// its parent's `Store`.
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
