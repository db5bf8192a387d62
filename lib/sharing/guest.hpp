// Reading without the lock file.
#pragma once

#include <mutex>
#include <span>

#include "lock/data_locks.hpp"
#include "lock/folder_locks.hpp"
#include "meta/meta_slots.hpp"
#include "sharing/sharing.hpp"

namespace coppice {

/// A reader that may not write the lock file. It has nobody to ask which commit is the newest, so
/// it chooses from the metas as recovery does, and pins with a lock on the data file.
class Guest final : public Sharing {
 public:
  /// A guest whose caller does its own locking has marked `folder` instead of the data file.
  explicit Guest(const OpenFile& store, std::unique_ptr<FolderLocks> folder = nullptr);
  [[nodiscard]] std::unique_ptr<Sharing> join_as_child(const OpenFile& store) const override;

  void start() override;
  void pin_newest(Pin& pin, Roots& roots) override { roots = pin_newest_meta(pin).roots; }
  [[nodiscard]] Meta pin_newest_meta(Pin& pin) override;
  void unpin(const Pin& pin) noexcept override;
  [[nodiscard]] CommitId newest_commit() override;
  [[nodiscard]] Member& for_writing() override { fail_read_only(file_); }
  [[nodiscard]] std::vector<PinInfo> list_pins(Effort effort) override;
  [[nodiscard]] std::optional<Recovery> last_recovery() const override;

 private:
  /// Chooses among `slots`, which are pinned. Returns nothing if the metas have moved meanwhile.
  [[nodiscard]] std::optional<std::size_t> choose(const MetaSlots& metas,
                                                  std::span<const std::size_t> slots);
  [[nodiscard]] CommitId find_vouched_for(const MetaSlots& metas,
                                          std::span<const std::size_t> slots) const;

  const DataFile& file_;
  std::unique_ptr<FolderLocks> folder_;
  DataLocks locks_;
  mutable std::mutex mutex_;
  Roots last_chosen_;  ///< The last commit that was found whole.
  std::optional<Recovery> recovery_;
};

}  // namespace coppice
