// Whole backups.

#include "coppice/backup.hpp"

#include "admin/fresh_store.hpp"
#include "admin/meter.hpp"
#include "db/appender.hpp"
#include "db/internals.hpp"
#include "db/snapshots.hpp"
#include "os/failure.hpp"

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
    copy_records(Internals::state(to), Internals::state(to.table(name, source.options())),
                 Internals::state(source), [&] { meter.add(); });
  }
  return report;
}

}  // namespace

BackupReport backup(const Database& db, const std::filesystem::path& output,
                    std::optional<std::string_view> snapshot, const Progress& progress) {
  const Pager& pager = Internals::store(db)->pager;
  return reporting_no_memory(pager.name(), [&] {
    const ReadTxn from = db.begin_read();
    Origin origin{.store = pager.file().id()};
    if (snapshot) origin.snapshot = turn_to_snapshot(Internals::state(from), *snapshot);

    FreshStore fresh(output, pager.file(), pager.options().comparators);
    BackupReport report = fresh.db().write([&](WriteTxn& to) {
      Internals::state(to).store().draft.set_origin(origin);
      return copy_tables(from, to, progress);
    });
    const VerifyReport checked = fresh.db().verify(progress);
    if (!checked.ok()) fail_corrupt(pager.name(), "in its copy, " + checked.faults.front().message);
    report.bytes = fresh.publish();
    return report;
  });
}

}  // namespace coppice
