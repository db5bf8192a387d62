// Transactions and savepoints.

#include "c/objects.hpp"
#include "os/failure.hpp"
#include "os/on_exit.hpp"

using namespace coppice;
using namespace coppice::c;

coppice_txn::~coppice_txn() {
  // With the transaction gone, its savepoints have nothing to undo.
  either().abort();
  end_handle(first_table.load(std::memory_order_relaxed));
  const std::unique_ptr<Rest> others(rest_if_made.load(std::memory_order_acquire));
  if (!others) return;
  for (const auto& [state, table] : others->tables) end_handle(table);
  for (coppice_savepoint* const savepoint : others->savepoints) end_handle(savepoint);
}

ReadTxn& coppice_txn::reader() {
  if (ReadTxn* const found = std::get_if<ReadTxn>(&txn)) return *found;
  refuse("this call needs a read transaction, and was given a write transaction");
}

WriteTxn& coppice_txn::writer() {
  if (WriteTxn* const found = std::get_if<WriteTxn>(&txn)) return *found;
  fail_reads_only();
}

coppice_txn::Rest& coppice_txn::rest() {
  Rest* known = rest_if_made.load();
  if (known != nullptr) return *known;
  auto made = std::make_unique<Rest>();
  return rest_if_made.compare_exchange_strong(known, made.get()) ? *made.release() : *known;
}

void coppice::c::fail_reads_only() {
  fail(Errc::read_only, "coppice", "this is a read transaction; use coppice_begin_write");
}

namespace {

void commit_and_end(coppice_txn* txn, std::optional<Durability> durability, uint64_t* commit_id) {
  coppice_txn& object = object_of(txn);
  const OnExit end([&] { end_handle(txn); });
  if (WriteTxn* const writer = std::get_if<WriteTxn>(&object.txn)) {
    set_if_wanted(commit_id, (durability ? writer->commit(*durability) : writer->commit()).commit);
  }
}

/// Ends the handle, and those of the savepoints inside it. Any that is still open is aborted.
void end_savepoint(coppice_savepoint* savepoint, std::vector<coppice_savepoint*>& stack) noexcept {
  for (coppice_savepoint* ended = nullptr; ended != savepoint; stack.pop_back()) {
    ended = stack.back();
    end_handle(ended);
  }
}

}  // namespace

coppice_status coppice_begin_read(coppice_db* db, coppice_txn** txn) {
  return call([&] {
    coppice_txn*& result = result_at(txn);
    result = make_handle<coppice_txn>(object_of(db).db->begin_read());
  });
}

coppice_status coppice_snapshot_read(coppice_db* db, coppice_bytes name, coppice_txn** txn) {
  return call([&] {
    coppice_txn*& result = result_at(txn);
    result = make_handle<coppice_txn>(object_of(db).db->begin_read(view_of(name)));
  });
}

coppice_status coppice_begin_write(coppice_db* db, coppice_txn** txn) {
  return call([&] {
    coppice_txn*& result = result_at(txn);
    result = make_handle<coppice_txn>(shared(db)->begin_write());
  });
}

coppice_status coppice_begin_write_within(coppice_db* db, int64_t timeout_ms, coppice_txn** txn) {
  return call([&] {
    coppice_txn*& result = result_at(txn);
    result = make_handle<coppice_txn>(shared(db)->begin_write(timeout_of(timeout_ms)));
  });
}

coppice_status coppice_commit(coppice_txn* txn, uint64_t* commit_id) {
  set_if_wanted(commit_id, 0);
  return call([&] { commit_and_end(txn, std::nullopt, commit_id); });
}

coppice_status coppice_commit_as(coppice_txn* txn, int durability, uint64_t* commit_id) {
  set_if_wanted(commit_id, 0);
  return call([&] {
    const auto number = static_cast<std::uint64_t>(durability);
    commit_and_end(txn, at_most(Durability::grouped, number, "the durability"), commit_id);
  });
}

coppice_status coppice_abort(coppice_txn* txn) { return end_handle(txn); }

coppice_status coppice_commit_id(coppice_txn* txn, uint64_t* commit_id) {
  return call([&] {
    uint64_t& result = result_at(commit_id);
    result = object_of(txn).either().commit_id();
  });
}

coppice_status coppice_release_views(coppice_txn* txn) {
  return call([&] { object_of(txn).either().release_views(); });
}

coppice_status coppice_savepoint_begin(coppice_txn* txn, coppice_savepoint** savepoint) {
  return call([&] {
    coppice_savepoint*& result = result_at(savepoint);
    coppice_txn& object = object_of(txn);
    WriteTxn& writer = object.writer();
    std::vector<coppice_savepoint*>& stack = object.rest().savepoints;
    auto* const made = make_handle<coppice_savepoint>(writer.savepoint(), &stack);
    OnExit undo([&] { end_handle(made); });
    stack.push_back(made);
    undo.cancel();
    result = made;
  });
}

coppice_status coppice_savepoint_commit(coppice_savepoint* savepoint) {
  return call([&] {
    coppice_savepoint& object = object_of(savepoint);
    const OnExit end([&] { end_savepoint(savepoint, *object.stack); });
    object.savepoint.commit();
  });
}

coppice_status coppice_savepoint_abort(coppice_savepoint* savepoint) {
  Slot* const slot = slot_of(savepoint);
  if (slot == nullptr) return end_handle(savepoint);
  end_savepoint(savepoint, *object_in<coppice_savepoint>(*slot).stack);
  return COPPICE_OK;
}
