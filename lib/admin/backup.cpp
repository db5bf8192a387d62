// Whole backups.

#include "coppice/backup.hpp"

#include <ostream>

#include "admin/copy.hpp"
#include "admin/fresh_store.hpp"
#include "admin/meter.hpp"
#include "admin/space_reports.hpp"
#include "db/appender.hpp"
#include "db/internals.hpp"
#include "db/snapshots.hpp"
#include "os/failure.hpp"
#include "os/scratch.hpp"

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

/// Fills the store that `create` makes with the snapshot's tables, and hands it to `finish`, which
/// returns its size.
template <class Create, class Finish>
BackupReport copy_store(const Database& db, const CopyOptions& options, Create&& create,
                        Finish&& finish) {
  const Pager& pager = Internals::store(db)->pager;
  return reporting_no_memory(pager.name(), [&] {
    ReadTxn from = db.begin_read();
    Origin origin{.store = pager.file().id()};
    if (options.snapshot) {
      origin.snapshot = turn_to_snapshot(Internals::state(from), *options.snapshot);
    }
    const std::uint64_t id = options.keeps_commit_id ? from.commit_id() : 1;
    auto fresh = create(
        NewStore{.commit = {std::max<std::uint64_t>(id, 1) - 1}, .size_limit = options.size_limit});
    WriteTxn to = fresh.db().begin_write();
    Internals::state(to).store().page_txn().size_limit().impose(0);
    BackupReport report = copy_tables(from, to, options.progress);
    // An origin is a change, and the copy of a store that never had a commit must have none either.
    Internals::state(to).commit({.origin = id != 0 ? std::optional(origin) : std::nullopt});
    from.abort();
    const VerifyReport checked = fresh.db().verify(options.progress);
    if (!checked.ok()) fail_corrupt(pager.name(), "in its copy, " + checked.faults.front().message);
    report.bytes = finish(fresh);
    return report;
  });
}

}  // namespace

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
    return ScratchStore(os::scratch_file(pager.file().path(), used_bytes(db)),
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
                    std::optional<std::string_view> snapshot, const Progress& progress) {
  return copy_to_file(db, output.native(), {.snapshot = snapshot, .progress = progress});
}

BackupReport backup(const Database& db, std::ostream& output,
                    std::optional<std::string_view> snapshot, const Progress& progress) {
  const auto send = [&](std::string_view bytes) {
    if (!output.write(bytes.data(), static_cast<std::streamsize>(bytes.size())).flush()) {
      fail_system(EIO, Internals::store(db)->pager.name(), "write its backup");
    }
  };
  return copy_to_stream(db, send, {.snapshot = snapshot, .progress = progress});
}

}  // namespace coppice
