// Whole backups.

#include "coppice/backup.hpp"

#include <ostream>

#include "copy/backup.hpp"
#include "db/appender.hpp"
#include "db/fresh_store.hpp"
#include "db/internals.hpp"
#include "db/meter.hpp"
#include "db/snapshots.hpp"
#include "os/failure.hpp"
#include "os/paths.hpp"

namespace coppice {
namespace {

using detail::Internals;

BackupReport copy_tables(const ReadTxn& from, WriteTxn& to, const Progress& progress) {
  std::vector<std::string> names = from.table_names();
  names.emplace_back();
  BackupReport report{.tables = names.size()};
  for (const std::string& name : names) report.records += from.table(name).size();
  Meter meter(progress, report.records);
  for (const std::string& name : names) {
    const Table source = from.table(name);
    copy_records(Internals::state(to),
                 Internals::state(Internals::table_in_any_order(to, name, source.options())),
                 Internals::state(source), [&] { meter.add(); });
  }
  return report;
}

/// Makes `from`, whose meta is `newest`, read the snapshot if one is named. Returns the commit that
/// records where a copy of it comes from.
CommitRequest turn_to_source(const ReadTxn& from, const Meta& newest,
                             std::optional<std::string_view> snapshot) {
  if (snapshot) {
    const SnapshotRecord record = turn_to_snapshot(Internals::state(from), *snapshot);
    return {.origin = Origin{newest.store_id, record.id},
            .copied = newest.history.moment_of(record.roots.commit)};
  }
  // A copy of an unchanged backup takes the same increments.
  if (newest.copies_named_snapshot()) {
    return {.origin = newest.origin, .copied = newest.history.copied};
  }
  return {.origin = Origin{newest.store_id, Origin::id_of(newest.roots)},
          .copied = newest.history.moment_of(newest.roots.commit)};
}

std::optional<crypto::WrappedKey> key_for_copy(const DataFile& file, const Meta& newest,
                                               const BackupEncryption& wanted) {
  if (wanted.decrypt && wanted.new_secret) {
    fail(Errc::invalid_argument, file.name(),
         "cannot have a backup that is both decrypted and given a new secret");
  }
  if (wanted.decrypt && !file.is_encrypted()) {
    fail(Errc::not_encrypted, file.name(), "is not encrypted, so it cannot be decrypted");
  }
  if (!wanted.new_secret) return wanted.decrypt ? std::nullopt : file.wrapped_key(&newest);
  return crypto::WrappedKey::at_random(file.name(), *wanted.new_secret);
}

/// Fills the store that `create` makes with the snapshot's tables, and hands it to `finish`, which
/// returns its size.
template <class Create, class Finish>
BackupReport copy_store(const Database& db, const CopyOptions& options, Create&& create,
                        Finish&& finish) {
  const Pager& pager = Internals::store(db)->pager;
  return reporting_no_memory(pager.name(), [&] {
    const auto meta = std::make_unique<Meta>();
    ReadTxn from = Internals::begin_read(db, *meta);
    const CommitRequest origin = turn_to_source(from, *meta, options.snapshot);
    const std::uint64_t id = options.keeps_commit_id ? from.commit_id() : 1;
    auto fresh = create(NewStore{.commit = {std::max<std::uint64_t>(id, 1) - 1},
                                 .size_limit = options.size_limit.value_or(meta->size_limit),
                                 .key = key_for_copy(pager.file(), *meta, options.encryption)});
    WriteTxn to = fresh.db().begin_write();
    prepare_to_copy(to);
    BackupReport report = copy_tables(from, to, options.progress);
    report.snapshots_left_out = options.snapshot ? 0 : meta->roots.snapshots.count();
    // An origin is a change, and the copy of a store that never had a commit must have none either.
    Internals::state(to).commit(id != 0 ? origin : CommitRequest{});
    from.abort();
    const VerifyReport checked = fresh.db().verify(options.progress);
    if (!checked.ok()) fail_corrupt(pager.name(), "in its copy, " + checked.faults.front().message);
    report.bytes = finish(fresh);
    return report;
  });
}

}  // namespace

void prepare_to_copy(WriteTxn& txn) {
  PageTxn& pages = Internals::state(txn).store().page_txn();
  if (!pages.options().size_limit) pages.impose_size_limit(0);
  pages.expect(Durability::full);
}

BackupReport copy_to_file(const Database& db, const std::string& path, const CopyOptions& options) {
  const Pager& pager = Internals::store(db)->pager;
  const auto create = [&](const NewStore& start) {
    return FreshStore(path, pager.file(), pager.options().comparators, start);
  };
  return copy_store(db, options, create, [](FreshStore& fresh) { return fresh.publish(); });
}

BackupReport copy_to_stream(const Database& db, const std::function<void(std::string_view)>& send,
                            const CopyOptions& options) {
  const Pager& pager = Internals::store(db)->pager;
  const auto create = [&](const NewStore& start) {
    const auto meta = std::make_unique<Meta>();
    const ReadTxn txn = Internals::begin_read(db, *meta);
    // `Database::stats` would first look for dead readers.
    FreeList list(pager.geometry().first_page());
    FreeListLog(pager.file(), list).catch_up(Internals::state(txn).pages(), *meta);
    return ScratchStore(
        os::scratch_file(pager.file().path(), pager.geometry().bytes_in(list.used_pages())),
        pager.geometry().page_size(), pager.options().comparators, start);
  };
  return copy_store(db, options, create, [&](ScratchStore& fresh) {
    const os::File& file = fresh.close();
    const std::uint64_t size = file.status().size;
    std::string piece(std::size_t{1} << 20U, '\0');
    for (std::uint64_t sent = 0; sent < size; sent += piece.size()) {
      send({piece.data(), file.read(sent, piece)});
      if (options.progress) options.progress(std::min(size, sent + piece.size()), size);
    }
    return size;
  });
}

BackupReport backup(const Database& db, const std::filesystem::path& output,
                    std::optional<std::string_view> snapshot, const Progress& progress,
                    const BackupEncryption& encryption) {
  return copy_to_file(db, output.native(),
                      {.snapshot = snapshot, .progress = progress, .encryption = encryption});
}

BackupReport backup(const Database& db, std::ostream& output,
                    std::optional<std::string_view> snapshot, const Progress& progress,
                    const BackupEncryption& encryption) {
  const auto send = [&](std::string_view bytes) {
    if (!output.write(bytes.data(), static_cast<std::streamsize>(bytes.size())).flush()) {
      fail_system(EIO, Internals::store(db)->pager.name(), "write its backup");
    }
  };
  return copy_to_stream(db, send,
                        {.snapshot = snapshot, .progress = progress, .encryption = encryption});
}

}  // namespace coppice
