// One reading of the three meta slots, and the choice of the commit to go on from.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "coppice/reports.hpp"
#include "file/mapped_metas.hpp"
#include "lock/sync_lock.hpp"

namespace coppice {

/// What to do with each page that has passed its check.
enum class AfterCheck : std::uint8_t {
  do_nothing,
  /// Write it again, from the very copy that was hashed. After a failed sync, Linux marks pages as
  /// clean that it never wrote, and a page that checks out may be in its cache alone.
  rewrite,
};

/// During a sync outside the writer lock, one slot holds the durable commit and one the commit that
/// is being synced. Later commits all go to the third. A writer that was killed half-way through
/// such a write would lose the commits before its own. So it first copies that slot's meta to the
/// last 4,096 bytes of the file. That copy is the spare.
class MetaSlots {
 public:
  /// Reads the slots. A torn one gets the spare, if that was made from it.
  explicit MetaSlots(const DataFile& file);

  /// Where the spare goes in a file that needs the pages before `end`.
  [[nodiscard]] static std::uint64_t spare_offset(const DataFile& file, PageId end);
  /// Makes `page` the spare for `slot`. It is then intact only while the other two slots have
  /// `checksums`.
  static void mask_spare(MetaPage& page, std::size_t slot, const MappedMetas::Checksums& checksums);
  /// Puts the spare in `slot`, if it was made from that slot while the other two were as they are
  /// now.
  void take_spare(std::size_t slot);
  /// Where the spare lies, if it is of a commit after `commit` and could take some slot's place.
  [[nodiscard]] std::optional<std::uint64_t> find_spare_after(CommitId commit) const;

  /// Whether the slot has a valid meta of this store. Only then does the next call mean anything.
  [[nodiscard]] bool has(std::size_t slot) const { return is_valid_[slot]; }
  [[nodiscard]] const Meta& operator[](std::size_t slot) const { return metas_[slot]; }
  [[nodiscard]] bool is_spare(std::size_t slot) const { return slot == spare_slot_; }
  [[nodiscard]] const MetaPage& page(std::size_t slot) const {
    return is_spare(slot) ? *spare_ : pages_[slot];
  }
  [[nodiscard]] const MetaPages& as_read() const { return pages_; }
  /// Whether a second reading shows the same bytes.
  [[nodiscard]] bool are_settled() const { return file_.read_metas() == pages_; }

  /// If the slots are as a clean close leaves them, the one that the other two are copies of. Only
  /// that one is known to have been synced.
  [[nodiscard]] std::optional<std::size_t> sealed() const;
  /// The slots that recovery may choose from, best first: the newest commit, down to the highest
  /// that any meta calls durable.
  [[nodiscard]] std::vector<std::size_t> candidates() const;
  /// The commit that `last` shows to be durable, or zero if the file has no such meta, as when an
  /// older copy was put in its place. Throws if that meta is damaged and none is as new.
  [[nodiscard]] CommitId synced(const std::optional<LastSync>& last) const;

  /// The first of the candidates that is whole: all that it reaches and that is not known to be
  /// durable checks out. The work is in proportion to those pages. Throws if none is. `synced` is a
  /// commit that the caller knows to be durable, though no meta may say so yet.
  [[nodiscard]] std::size_t choose(AfterCheck after_check, CommitId synced) const;
  /// Chooses for a process that keeps choosing, and chose `last_chosen` before. While it lives
  /// there has been no power cut, so what was whole once still is. The same holds for the commits
  /// up to `vouched_for`, which a live writer has seen written. Nothing if no candidate is whole.
  [[nodiscard]] std::optional<std::size_t> choose_again(const Roots& last_chosen,
                                                        CommitId vouched_for = {}) const;
  /// Says why no candidate is whole.
  [[noreturn]] void fail_none_whole() const;
  /// What to tell of going on from the slot `chosen` after an unclean end.
  [[nodiscard]] Recovery report(std::size_t chosen) const;

 private:
  [[nodiscard]] CommitId highest_durable() const;
  [[nodiscard]] bool read_spare(std::size_t slot, MetaPage& page, Meta& meta) const;

  const DataFile& file_;
  MetaPages pages_;
  std::vector<Meta> metas_{kMetaSlots};
  std::array<bool, kMetaSlots> is_valid_{};
  std::unique_ptr<MetaPage> spare_;
  std::size_t spare_slot_ = kNoSlot;
};

}  // namespace coppice
