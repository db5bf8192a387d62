#include "coppice/database.hpp"

#include "db/internals.hpp"
#include "db/watch.hpp"
#include "os/failure.hpp"

namespace coppice {

using detail::Internals;
using detail::TxnState;

const std::shared_ptr<detail::Store>& Internals::store(const Database& db) {
  if (!db.connection_) [[unlikely]] {
    fail(Errc::stale_handle, "coppice", "this database has been moved from");
  }
  return db.connection_->store();
}

Database Internals::open(const std::string& path, const Options& options,
                         const FileOptions& file_options) {
  return reporting_no_memory(
      path, [&] { return Database(std::make_unique<Connection>(path, options, file_options)); });
}

Database Database::open(const std::filesystem::path& path, const Options& options) {
  return Internals::open(path.native(), options, {});
}

Database::Database(std::unique_ptr<detail::Connection> connection)
    : connection_(std::move(connection)) {}
Database::Database(Database&& other) noexcept = default;
Database& Database::operator=(Database&& other) noexcept = default;
Database::~Database() = default;

ReadTxn Database::begin_read() const {
  return ReadTxn(TxnState::begin_read(Internals::store(*this)));
}

std::optional<std::uint64_t> Database::wait_for_commit(std::uint64_t after,
                                                       std::chrono::milliseconds timeout,
                                                       const std::stop_token& stop) const {
  detail::Store& store = *Internals::store(*this);
  const auto is_later = [after](CommitId newest) { return newest.value > after; };
  const std::optional<CommitId> newest = reporting_no_memory(store.pager.name(), [&] {
    return detail::wait_for_commit(store, is_later, deadline_after(timeout), stop);
  });
  return newest ? std::optional(newest->value) : std::nullopt;
}

// NOLINTBEGIN(readability-make-member-function-const): a const database does not write.
WriteTxn Database::begin_write() {
  const std::shared_ptr<detail::Store>& store = Internals::store(*this);
  return WriteTxn(
      TxnState::begin_write(store, store->pager.sharing().for_writing().write_deadline()));
}

WriteTxn Database::begin_write(std::chrono::milliseconds timeout) {
  return WriteTxn(TxnState::begin_write(Internals::store(*this), deadline_after(timeout)));
}

WriteTxn Database::begin_write_on_this_thread() {
  WriteTxn txn = begin_write();
  Internals::store(*this)->page_txn().bind_to_this_thread();
  return txn;
}

void Database::run_batched(const std::function<void(WriteTxn&)>& body) {
  Internals::store(*this)->batches.run(*this, body);
}

void Database::sync() {
  Pager& pager = Internals::store(*this)->pager;
  reporting_no_memory(pager.name(), [&] {
    pager.sharing().for_writing().sync();
    pager.file().refuse_if_replaced();
  });
}

void Database::rekey(const Secret& secret) {
  const DataFile& file = Internals::store(*this)->pager.file();
  if (!file.is_encrypted()) {
    fail(Errc::not_encrypted, file.name(), "is not encrypted; a backup can encrypt it");
  }
  reporting_no_memory(file.name(), [&] {
    const crypto::KeySlot slot = file.key()->wrap(secret);
    WriteTxn txn = begin_write();
    PageTxn& pages = Internals::store(*this)->page_txn();
    Internals::state(txn).commit(
        {.durability = Durability::full, .even_if_unchanged = true, .key_slot = slot});

    // The old secret would still unwrap the key in the other metas, and in any spare.
    txn = begin_write();
    Internals::state(txn).attempt([&](TreeEditor& /*editor*/) {
      const PageId end = pages.free_list().end();
      if (pages.wipe({end, std::max(end, file.length()) - end})) file.sync();
      pages.make_room();
    });
  });
}
// NOLINTEND(readability-make-member-function-const)

bool Database::is_encrypted() const { return Internals::store(*this)->pager.file().is_encrypted(); }

std::optional<Recovery> Database::recovery() const {
  return Internals::store(*this)->pager.sharing().last_recovery();
}

}  // namespace coppice
