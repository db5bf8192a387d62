// A transaction's life: beginning, nesting, resetting and ending.

#include "lmdb/txn.hpp"

#include <algorithm>

#include "lmdb/cursor.hpp"
#include "os/on_exit.hpp"

namespace coppice::lmdb {

using detail::Internals;
using detail::TxnState;

Txn::Txn(Environment& env, Home home) : env_(env), home_(home) {}

Txn::~Txn() {
  if (!is_writer()) release_snapshot();
}

Txn& Txn::begin_read(Environment& env) {
  Txn* txn = env.readers().claim(env);
  if (txn == nullptr) {
    // Only under MDB_NOTLS does LMDB spend a slot on each transaction.
    require((env.flags() & (MDB_NOTLS | MDB_NOLOCK)) != MDB_NOTLS, MDB_READERS_FULL);
    txn = new Txn(env, Home::heap);
  }
  OnExit undo([&] { txn->abort(); });
  txn->renew();
  undo.cancel();
  return *txn;
}

Txn& Txn::begin_write(Environment& env) {
  auto txn = std::make_unique<Txn>(env, Home::heap);
  txn->writer_ = std::make_shared<WriteTxn>(env.db().begin_write());
  txn->engine_ = Internals::handle(*txn->writer_);
  const Roots& base = txn->catalog().roots();
  env.check_size(base.end);
  txn->id_ = base.commit.value + 1;
  txn->enter(Phase::active);
  env.begin_write(*txn, txn->engine_.state->store().draft);
  return *txn.release();
}

Txn& Txn::begin_child(bool read_only) {
  require(is_writer());
  require_active();
  require(!read_only && !has_any(env_.flags(), MDB_WRITEMAP), MDB_BAD_TXN);
  auto child = std::make_unique<Txn>(env_, Home::heap);
  OnExit fail([&] { enter(Phase::failed); });
  park_cursors();
  child->savepoint_ = writer_->savepoint();
  for (const auto& cursor : cursors_) cursor->save_for_child();
  fail.cancel();

  child->writer_ = writer_;
  child->engine_ = engine_;
  child->id_ = id_;
  child->parent_ = this;
  child->cursors_.swap(cursors_);
  for (const auto& cursor : child->cursors_) cursor->move_to(*child);
  child->enter(Phase::active);
  enter(Phase::has_child);
  return *(child_ = child.release());
}

void Txn::commit() {
  OnExit undo([&] { abort(); });
  if (child_ != nullptr) child_->commit();
  if (is_writer()) require_active();
  if (savepoint_) {
    parent_->new_handles_.insert(parent_->new_handles_.end(), new_handles_.begin(),
                                 new_handles_.end());
    park_cursors();
    savepoint_->commit();
    return_to_parent(true);
  } else if (is_writer()) {
    require(!is_inherited(), MDB_BAD_TXN);
    if (has_changes_) engine_.state->store().draft.demand_commit();
    env_.end_write(*this);
    writer_->commit();
    env_.accept_own_growth();
  }
  undo.cancel();
  if (parent_ == nullptr) {
    for (const MDB_dbi dbi : new_handles_) env_.handles().share(dbi, *this);
  }
  new_handles_.clear();
  dispose();
}

void Txn::abort() noexcept {
  if (child_ != nullptr) child_->abort();
  close_new_handles();
  if (parent_ != nullptr) return_to_parent(false);
  if (is_writer()) env_.end_write(*this);
  dispose();
}

void Txn::return_to_parent(bool committed) noexcept {
  std::erase_if(cursors_, [](const auto& cursor) { return !cursor->is_ancestors(); });
  for (const auto& cursor : cursors_) cursor->return_to(*parent_, committed);
  parent_->cursors_.swap(cursors_);
  parent_->has_changes_ = parent_->has_changes_ || (committed && has_changes_);
  parent_->bindings_.clear();
  parent_->names_.clear();
  parent_->child_ = nullptr;
  parent_->enter(Phase::active);
}

/// Whatever a writer has not committed is undone as its members go.
void Txn::dispose() noexcept {
  if (home_ == Home::heap) {
    delete this;
    return;
  }
  release_snapshot();
  enter(Phase::ended);
}

void Txn::reset() noexcept {
  if (is_writer()) return;
  close_new_handles();
  release_snapshot();
  enter(Phase::reset);
}

void Txn::renew() {
  require(is_reset());
  engine_ = TxnState::begin_read(env_.store());
  OnExit undo([&] { release_snapshot(); });
  const Roots& roots = catalog().roots();
  env_.check_size(roots.end);
  undo.cancel();
  id_ = roots.commit.value;
  enter(Phase::active);
}

bool Txn::try_claim() {
  Phase ended = Phase::ended;
  return phase() == ended && phase_.compare_exchange_strong(ended, Phase::reset);
}

void Txn::enter(Phase phase) noexcept {
  ++stamp_;
  phase_.store(phase, std::memory_order_release);
}

/// An inherited snapshot's pin is the parent process's, and stays.
void Txn::release_snapshot() noexcept {
  if (TxnState::is_live(engine_)) engine_.state->end();
  engine_ = {};
  std::ranges::fill(bindings_, Binding{});
  names_.clear();
  if (!kept_keys_.empty()) kept_keys_.clear();
}

void Txn::close_new_handles() noexcept {
  for (const MDB_dbi dbi : new_handles_) env_.handles().close_own(dbi, outermost());
  new_handles_.clear();
}

Cursor& Txn::adopt(std::unique_ptr<Cursor> cursor) {
  return *cursors_.emplace_back(std::move(cursor));
}

void Txn::close(const Cursor& cursor) noexcept {
  std::erase_if(cursors_, [&](const auto& owned) { return owned.get() == &cursor; });
}

void Txn::park_cursors() {
  for (const auto& cursor : cursors_) cursor->park();
  ++stamp_;
}

}  // namespace coppice::lmdb
