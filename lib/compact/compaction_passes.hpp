// Taking compaction's changes through every tree, in short transactions that do not grow the file.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "db/internals.hpp"
#include "tree/rewrite.hpp"

namespace coppice {

/// Every transaction is an ordinary durable one, so a crash or a kill loses nothing.
///
/// A reader that comes and stays keeps the file at the length that it has then. So a transaction
/// takes only pages that the file has already. Where there are too few, it borrows some at the end,
/// but only just after a look at the pins, and the next transactions give them back.
class CompactionPasses {
 public:
  /// The file, as the last pass or `settle` left it.
  struct Survey {
    PageId end{};
    PageId needed{};  ///< The end if no page were free.
    PageId live{};    ///< The end if none were held either.
    /// The newest lasting pin, if any. Moving a page that it sees would free nothing.
    CommitId frozen{};
  };

  CompactionPasses(Database& db, const Progress& progress);

  [[nodiscard]] const Survey& survey() const { return survey_; }
  /// Whether another handle has committed since the first transaction.
  [[nodiscard]] bool has_met_writers() const { return has_met_writers_; }
  /// Whether the size limit has kept a value from moving.
  [[nodiscard]] bool has_met_limit() const { return has_met_limit_; }
  /// Whether a lasting pin may have kept erased keys or values in the file.
  [[nodiscard]] bool is_erased_data_held() const { return is_erased_data_held_; }

  /// Frees what the last commits retired, waiting a little for their readers, and cuts the file.
  void settle();

  // Each of these is one pass, and settles at its end.

  /// Replaces each dictionary that may hold parts of erased values.
  void renew_dictionaries();
  /// Packs the records of sparse leaves into fewer, and takes erased keys out of the branches.
  void repack_leaves();
  /// Moves what lies at or past `page` to free pages before it, as far as it fits.
  void move_forward(PageId page);
  /// Moves all that lies in `range` out of it.
  void clear(Extent range);

  /// Overwrites with zeros all that lies in no commit and is held by no pin, durably.
  void wipe_free_pages();

  /// The pages after the free extent that reaches or follows `page`, as many as there is room for
  /// elsewhere. None if no page in use follows.
  [[nodiscard]] std::optional<Extent> next_range(PageId page);

 private:
  using Step = std::function<std::uint64_t(TreeEditor& editor, std::uint64_t rank)>;
  using Tables = std::span<const std::string>;
  /// Follows a commit, with the tables that it visited, the records that are done and those in all.
  using Between = std::function<void(Tables visited, std::uint64_t done, std::uint64_t total)>;
  /// Whether a value moves only to an earlier page.
  enum class Direction : std::uint8_t { forward, any };

  [[nodiscard]] PageTxn& page_txn() const { return store_.page_txn(); }
  [[nodiscard]] const FreeList& free_list() const { return page_txn().free_list(); }
  [[nodiscard]] std::uint64_t pages_in(std::uint64_t mebibytes) const;

  /// Begins a transaction that takes the first free pages outside `avoided`.
  [[nodiscard]] WriteTxn begin(Extent avoided = {});
  [[nodiscard]] WriteTxn begin_with_room(Extent avoided);
  CommitId commit(WriteTxn& txn, CommitRequest request = {});
  /// The `Between` of a pass.
  void pause(Tables visited, std::uint64_t done, std::uint64_t total);
  void give_back_borrowed(Tables borrowers);

  /// Runs `change` in a transaction of its own, if the table is still there.
  void change_table(const std::string& name,
                    const std::function<void(detail::TxnState&, detail::TableState&)>& change);
  void drop_former_dictionary(const std::string& name);

  [[nodiscard]] Step mover(Extent from, Direction direction);
  [[nodiscard]] Verdict judge_value(Extent extent, Direction direction);
  [[nodiscard]] std::vector<std::string> all_tables();
  /// Takes `step` through `tables`, the catalog and the list of snapshots.
  void for_each_stretch(Tables tables, Extent avoided, const Step& step, const Between& between);
  void run_unsettled(Extent avoided, const Step& step);
  void run(Extent avoided, const Step& step);
  [[nodiscard]] bool is_any_table_page_held() const;

  Database& db_;
  detail::Store& store_;
  const Progress& progress_;
  Survey survey_;
  PageId ceiling_;  ///< The length of the file at the start, or as far as others have grown it.
  PageId committed_end_{};
  std::optional<CommitId> last_commit_;
  bool is_settled_ = false;  ///< Nothing has happened since `settle`.
  bool must_settle_ = false;
  bool has_met_writers_ = false;
  bool has_met_limit_ = false;
  bool is_erased_data_held_ = false;

  // Of the open transaction.
  std::uint64_t budget_ = 0;  ///< The pages that it may change.
  bool has_moved_value_ = false;
  bool is_full_ = false;
};

}  // namespace coppice
