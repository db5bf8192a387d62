// A transaction's life: beginning, nesting, resetting and ending.

#include "lmdb/txn.hpp"

#include "lmdb/cursor.hpp"
#include "os/toolchain.hpp"

namespace coppice::lmdb {

namespace {

COPPICE_FAST_TLS thread_local std::size_t last_reader_slot = 0;
/// The snapshots that this thread has taken and not released, in any environment.
COPPICE_FAST_TLS thread_local std::size_t snapshots_held = 0;

}  // namespace

Txn::Txn(Txn* parent)
    : env_(parent->env_),
      is_writer_(true),
      id_(parent->id_),
      forks_(parent->forks_),
      engine_(parent->engine_),
      cursors_(parent->cursors_),
      outermost_(parent->outermost_),
      parent_(parent) {}

Txn& Txn::begin_read(Environment& env) {
  check_thread_has_no_reader(env);
  TxnSlots& slots = env.readers();
  Txn* txn = slots.try_claim(env, last_reader_slot);
  if (txn == nullptr) {
    // Unless under MDB_NOTLS, LMDB spends no slot on a transaction that is reset.
    const auto has_slot = [&](const Txn& other) {
      return other.is_active() || (other.is_reset() && has_any(env.flags(), MDB_NOTLS));
    };
    require(has_any(env.flags(), MDB_NOLOCK) || slots.count_if(has_slot) < env.max_readers(),
            MDB_READERS_FULL);
    txn = &slots.claim(env, last_reader_slot);
  }
  OnExit undo([&] { txn->abort(); });
  txn->pin_snapshot();
  undo.cancel();
  return *txn;
}

void Txn::check_thread_has_no_reader(const Environment& env) {
  if (snapshots_held == 0 || has_any(env.flags(), MDB_NOTLS | MDB_NOLOCK)) return;
  const auto is_this_threads = [](const Txn& txn) {
    return txn.thread() == std::this_thread::get_id() && txn.is_active() && !txn.is_inherited();
  };
  require(env.readers().count_if(is_this_threads) == 0, MDB_BAD_RSLOT);
}

Txn& Txn::begin_write(Environment& env) {
  env.check_writer_can_finish();
  WriteTxn writer = env.db().begin_write();
  const raw::Txn engine(writer);
  env.check_size(engine.page_count());

  std::size_t first_slot = 0;
  Txn& txn = env.writers().claim(env, first_slot);
  txn.writer_ = std::move(writer);
  txn.engine_ = engine;
  txn.is_writer_ = true;
  txn.has_changes_ = false;
  txn.id_ = engine.commit_id() + 1;
  txn.forks_ = raw::forks();
  txn.enter(Phase::active);
  env.begin_write(txn);
  return txn;
}

Txn& Txn::begin_child(unsigned flags) {
  require(is_writer());
  require_active();
  require(!has_any(flags, MDB_RDONLY) && !has_any(env_.flags(), MDB_WRITEMAP), MDB_BAD_TXN);
  std::unique_ptr<Txn> child(new Txn(this));
  OnExit fail([&] { enter(Phase::failed); });
  park_cursors();
  child->savepoint_ = outermost_->writer_->savepoint();  // NOLINT(*-unchecked-optional-access)
  cursors_->for_each([](Cursor& cursor) { cursor.save_for_child(); });
  fail.cancel();

  cursors_->for_each([&](Cursor& cursor) { cursor.move_to(*child); });
  child->enter(Phase::active);
  enter(Phase::has_child);
  return *(child_ = child.release());
}

void Txn::commit() {
  require(phase() != Phase::ended && phase() != Phase::abandoned, MDB_BAD_TXN);
  OnExit undo([&] { abort(); });
  if (child_ != nullptr) child_->commit();
  if (is_writer()) require_active();
  if (savepoint_) {
    parent_->new_handles_.insert(parent_->new_handles_.end(), new_handles_.begin(),
                                 new_handles_.end());
    park_cursors();
    savepoint_->commit();
    return_to_parent(Outcome::committed);
  } else {
    if (is_writer()) commit_outermost();
    for (const MDB_dbi dbi : new_handles_) env_.handles().share(dbi, *this);
  }
  undo.cancel();
  new_handles_.clear();
  finish();
}

void Txn::commit_outermost() {
  require(!is_inherited(), MDB_BAD_TXN);
  require(!bindings_.has_changed_and_closed(), MDB_BAD_DBI);
  forget_tables();
  env_.end_write(*this);
  engine_.commit({.durability = env_.durability(), .even_if_unchanged = has_changes_});
  env_.accept_own_growth();
}

void Txn::abort() noexcept {
  if (phase() == Phase::ended || phase() == Phase::abandoned) return;
  undo();
  finish();
}

void Txn::undo() noexcept {
  if (child_ != nullptr) child_->abort();
  close_new_handles();
  if (parent_ != nullptr) return_to_parent(Outcome::aborted);
  if (is_writer()) env_.end_write(*this);
}

void Txn::return_to_parent(Outcome outcome) noexcept {
  cursors_->return_to(*parent_, outcome);
  forget_tables();
  parent_->forget_tables();
  parent_->has_changes_ = parent_->has_changes_ || (outcome == Outcome::committed && has_changes_);
  parent_->child_ = nullptr;
  parent_->enter(Phase::active);
}

/// Whatever a writer has not committed is undone as its savepoint or its transaction goes.
void Txn::finish() noexcept {
  if (parent_ != nullptr) {
    delete this;
    return;
  }
  cursors_->detach_all();
  release_snapshot();
  enter(Phase::ended);
}

void Txn::abandon() noexcept {
  if (phase() == Phase::abandoned) return;
  if (is_writer()) undo();
  cursors_->detach_all();
  release_snapshot();
  enter(Phase::abandoned);
}

void Txn::leave_environment() noexcept {
  if (phase() == Phase::ended) {
    delete this;
    return;
  }
  abandon();
  static std::atomic<Txn*> abandoned{nullptr};  // Shows a leak checker that they are meant to stay.
  next_abandoned_ = abandoned.exchange(this);
}

void Txn::reset() noexcept {
  if (is_writer() || !is_active()) return;
  cursors_->suspend_all();
  close_new_handles();
  release_snapshot();
  enter(Phase::reset);
}

void Txn::renew() {
  require(is_reset());
  check_thread_has_no_reader(env_);
  pin_snapshot();
}

void Txn::pin_snapshot() {
  engine_ = raw::Txn::begin_read(env_.db());
  ++snapshots_held;
  OnExit undo([&] { release_snapshot(); });
  env_.check_size(engine_.page_count());
  undo.cancel();
  id_ = engine_.commit_id();
  forks_ = raw::forks();
  if (const auto self = std::this_thread::get_id();
      thread_.load(std::memory_order_relaxed) != self) {
    thread_ = self;
    thread_id_ = os::thread_id();
  }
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

void Txn::forget_tables() noexcept {
  bindings_.clear();
  names_.clear();
}

/// An inherited snapshot's pin is the parent process's, and stays.
void Txn::release_snapshot() noexcept {
  forget_tables();
  if (is_writer()) {
    writer_.reset();
  } else if (engine_) {
    if (snapshots_held != 0) --snapshots_held;
    engine_.end_read();
  }
  engine_ = {};
  if (!summaries_.empty()) summaries_ = decltype(summaries_)();
  kept_keys_.reset();
  sorted_copies_.clear();
  free_list_.reset();
}

void Txn::close_new_handles() noexcept {
  for (const MDB_dbi dbi : new_handles_) env_.handles().close_own(dbi, *outermost_);
  new_handles_.clear();
}

void Txn::park_cursors() {
  cursors_->park_used();
  ++stamp_;
}

std::string_view Txn::keep_key(const TreeCursor& at) {
  const std::lock_guard guard(mutex_);
  if (!kept_keys_) kept_keys_ = std::make_unique<KeptKeys>();
  return kept_keys_->keep(at);
}

}  // namespace coppice::lmdb
