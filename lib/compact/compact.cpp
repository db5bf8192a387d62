// Compaction in place: repack, move to the front, cut, and wipe what is left.

#include "compact/compaction_passes.hpp"
#include "os/failure.hpp"

namespace coppice {
namespace {

using detail::Internals;

class Compactor {
 public:
  Compactor(Database& db, const Progress& progress)
      : db_(db), store_(*Internals::store(db)), passes_(db, progress) {}

  CompactReport run() {
    // Other writers put pages anywhere, so one round may not do.
    constexpr int kRounds = 3;
    CompactReport report{.bytes_before = file_size()};
    passes_.settle();
    passes_.renew_dictionaries();
    passes_.repack_leaves();
    empty_the_end();
    for (int round = 0; round < kRounds && !is_tight() && !is_pinned(); ++round) {
      gather_holes();
      empty_the_end();
    }
    passes_.wipe_free_pages();
    report.bytes_after = file_size();
    report.unfinished = explain(report);
    return report;
  }

 private:
  [[nodiscard]] std::uint64_t file_size() const { return store_.pager.file().file().status().size; }

  /// The last commits of a pass leave a few pages behind.
  [[nodiscard]] static PageId loosely(PageId end) { return end + (end.value / 32) + 8; }
  [[nodiscard]] bool is_tight() const { return survey_.end <= loosely(survey_.needed); }
  [[nodiscard]] bool is_pinned() const { return survey_.frozen != CommitId{}; }

  /// Fills the holes from the end of the file, for as long as that shortens it.
  void empty_the_end() {
    constexpr int kMostPasses = 6;
    for (int pass = 0; pass < kMostPasses && !is_tight(); ++pass) {
      const PageId before = survey_.end;
      passes_.move_forward(survey_.needed);
      if (survey_.end >= before && !passes_.has_met_writers()) return;
    }
  }

  /// The holes that remain are shorter than the large values behind them. So this slides all that
  /// follows the first hole towards the front, a range at a time. Clearing a range joins its holes
  /// into one gap, so the next range can be longer.
  void gather_holes() {
    const PageId end = survey_.end;
    for (PageId front{}; front < end && !is_tight() && !is_pinned();) {
      const std::optional<Extent> range = passes_.next_range(front);
      if (!range) return;
      passes_.clear(*range);
      front = range->end();
    }
  }

  [[nodiscard]] std::string explain(const CompactReport& report) const {
    const bool has_grown = report.bytes_after > report.bytes_before;
    const PageId length = store_.pager.file().length();
    if (is_pinned() &&
        (has_grown || length > loosely(survey_.live) || passes_.is_erased_data_held())) {
      return describe_pin();
    }
    if (passes_.is_erased_data_held()) {
      return "a reader or a snapshot held erased keys while this ran; compact again";
    }
    if (is_tight() && !has_grown) return {};
    if (passes_.has_met_limit()) {
      return "the size limit leaves no room to move large values; raise it and compact again";
    }
    if (passes_.has_met_writers()) {
      return "other writers kept using the end of the file; compact again when they are quieter";
    }
    return "the free pages that remain are too scattered to be used; a backup is a packed copy";
  }

  [[nodiscard]] std::string describe_pin() const {
    const std::string pages =
        " holds pages of commit " + to_string(survey_.frozen) + ", and any erased records in them";
    for (const SnapshotInfo& snapshot : db_.snapshots()) {
      if (snapshot.commit != survey_.frozen.value) continue;
      return "snapshot " + quote(snapshot.name) + pages + "; drop it and compact again";
    }
    std::string reader = "a reader";
    for (const PinInfo& pin : store_.pager.sharing().list_pins(Effort::for_space)) {
      if ((pin.commit == survey_.frozen || pin.hold <= survey_.frozen) && pin.process != 0) {
        reader = "a reader in process " + std::to_string(pin.process);
      }
    }
    return reader + pages + "; compact again once it has ended";
  }

  Database& db_;
  detail::Store& store_;
  CompactionPasses passes_;
  const CompactionPasses::Survey& survey_ = passes_.survey();
};

}  // namespace

CompactReport Database::compact(const Progress& progress) {
  return reporting_no_memory(Internals::store(*this)->pager.name(),
                             [&] { return Compactor(*this, progress).run(); });
}

}  // namespace coppice
