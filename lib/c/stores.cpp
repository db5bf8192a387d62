// Opening a store, its named snapshots, and its upkeep.

#include <algorithm>
#include <cstring>

#include "c/objects.hpp"
#include "coppice/backup.hpp"

using namespace coppice;
using namespace coppice::c;

namespace {

Progress progress_of(coppice_progress_fn* function, void* context) {
  if (function == nullptr) return {};
  return [=](std::uint64_t done, std::uint64_t total) {
    go_on_if_zero(function(context, done, total));
  };
}

/// The caller's struct may be that of an older release, or of a newer one, whose new fields get
/// zeros.
template <class Report>
void fill_report(Report* report, std::size_t size, const Report& facts) {
  if (report == nullptr) return;
  std::memset(report, 0, size);
  std::memcpy(report, &facts, std::min(size, sizeof facts));
}

std::string list_faults(const VerifyReport& found) {
  constexpr std::size_t kMostListed = 100;
  std::string text = "coppice: the store is damaged, and has " + std::to_string(found.fault_count) +
                     (found.fault_count == 1 ? " fault" : " faults");
  for (std::size_t i = 0; i < std::min(found.faults.size(), kMostListed); ++i) {
    text += "\n  " + found.faults[i].message;
  }
  return text;
}

}  // namespace

coppice_status coppice_open(const char* path, const coppice_options* options, coppice_db** db) {
  return call([&] {
    coppice_db*& result = result_at(db);
    result = make_handle<coppice_db>(std::make_shared<Database>(Database::open(
        not_null(path, "the path"), options != nullptr ? *object_of(options).options : Options{})));
  });
}

coppice_status coppice_close(coppice_db* db) { return end_handle(db); }

coppice_status coppice_sync(coppice_db* db) {
  return call([&] { shared(db)->sync(); });
}

coppice_status coppice_snapshot_create(coppice_db* db, coppice_bytes name) {
  return call([&] { shared(db)->create_snapshot(view_of(name)); });
}

coppice_status coppice_snapshot_restore(coppice_db* db, coppice_bytes name) {
  return call([&] { shared(db)->restore_snapshot(view_of(name)); });
}

coppice_status coppice_snapshot_drop(coppice_db* db, coppice_bytes name) {
  return call([&] {
    return shared(db)->drop_snapshot(view_of(name))
               ? COPPICE_OK
               : answer(COPPICE_NOT_FOUND, "coppice: there is no such snapshot");
  });
}

coppice_status coppice_list_snapshots(coppice_db* db, coppice_snapshot_fn* visit, void* context) {
  return call([&] {
    coppice_snapshot_fn* const function = not_null(visit, "the callback");
    for (const SnapshotInfo& snapshot : object_of(db).db->snapshots()) {
      const auto created_ms = snapshot.created.time_since_epoch() / std::chrono::milliseconds(1);
      go_on_if_zero(function(context, to_c(snapshot.name), snapshot.commit, created_ms));
    }
  });
}

coppice_status coppice_verify(coppice_db* db, coppice_progress_fn* progress, void* context,
                              coppice_verify_report* report, size_t report_size) {
  return call([&] {
    fill_report(report, report_size, {});
    const VerifyReport found = shared(db)->verify(progress_of(progress, context));
    fill_report(report, report_size,
                {.commit_id = found.commit,
                 .tables = found.tables,
                 .records = found.records,
                 .pages = found.pages,
                 .faults = found.fault_count,
                 .unchecked_orders = found.unchecked_orders.size()});
    return found.ok() ? COPPICE_OK : answer_with_copy(COPPICE_CORRUPT, list_faults(found));
  });
}

coppice_status coppice_compact(coppice_db* db, coppice_progress_fn* progress, void* context,
                               coppice_compact_report* report, size_t report_size) {
  return call([&] {
    fill_report(report, report_size, {});
    const CompactReport done = shared(db)->compact(progress_of(progress, context));
    fill_report(report, report_size,
                {.bytes_before = done.bytes_before, .bytes_after = done.bytes_after});
    return done.unfinished.empty()
               ? COPPICE_OK
               : answer_with_copy(COPPICE_UNFINISHED, "coppice: " + done.unfinished);
  });
}

coppice_status coppice_backup(coppice_db* db, const char* path, const coppice_bytes* snapshot,
                              coppice_progress_fn* progress, void* context,
                              coppice_backup_report* report, size_t report_size) {
  return call([&] {
    fill_report(report, report_size, {});
    const BackupReport done = backup(*shared(db), not_null(path, "the path"),
                                     view_if_given(snapshot), progress_of(progress, context));
    fill_report(report, report_size,
                {.tables = done.tables,
                 .records = done.records,
                 .bytes = done.bytes,
                 .snapshots_left_out = done.snapshots_left_out});
  });
}

coppice_status coppice_stats(coppice_db* db, coppice_stats_report* report, size_t report_size) {
  return call([&] {
    fill_report(report, report_size, {});
    const StoreStats stats = object_of(db).db->stats();
    fill_report(report, report_size,
                {.commit_id = stats.commit,
                 .page_size = stats.page_size,
                 .total_bytes = stats.total_bytes,
                 .used_bytes = stats.used_bytes,
                 .held_bytes = stats.held_bytes,
                 .free_bytes = stats.free_bytes,
                 .size_limit = stats.size_limit});
  });
}
