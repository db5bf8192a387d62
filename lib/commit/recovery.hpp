// Choosing the commit to go on from after an unclean end.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "coppice/reports.hpp"
#include "file/data_file.hpp"
#include "lock/sync_lock.hpp"

namespace coppice {

/// If the metas are as a clean close leaves them, the slot that the other two copy. That one is
/// known to be on disk; the copies may only be in the cache.
[[nodiscard]] std::optional<std::size_t> sealed_slot(const DataFile& file, const MetaSlots& metas);

/// What to do with the pages that are checked.
enum class AfterCheck : std::uint8_t {
  do_nothing,
  /// Write each again, from the copy that was hashed. Linux marks pages clean after a failed sync,
  /// so passing the check shows only that they are in the cache.
  rewrite,
};

/// The slots that hold a meta of this store, newest commit first, leaving out any commit below one
/// that a meta calls durable.
[[nodiscard]] std::vector<std::size_t> candidate_slots(const DataFile& file,
                                                       const MetaSlots& metas);

/// The commit that `last` shows to be durable, or zero if the file has no such meta, as when an
/// older copy was put in its place. Throws if that meta is damaged and none is as new.
[[nodiscard]] CommitId synced_commit(const DataFile& file, const MetaSlots& metas,
                                     const std::optional<LastSync>& last);

/// What to tell of going on from `chosen` after an unclean end.
[[nodiscard]] Recovery report_recovery(const DataFile& file, const MetaSlots& metas,
                                       const Meta& chosen);

/// The first of the candidates that is whole: all that it reaches and that is not known to be
/// durable checks out. The work is in proportion to those pages. Throws if none is. `synced` is a
/// commit that the caller knows to be durable, though no meta may say so yet.
[[nodiscard]] std::size_t choose_slot(const DataFile& file, const MetaSlots& metas,
                                      AfterCheck after_check, CommitId synced = {});

/// Chooses for a process that keeps choosing, and chose `last_chosen` before. While it lives there
/// has been no power cut, so what was whole once still is. The same holds for the commits up to
/// `vouched_for`, which a live writer has seen written. Nothing if none of `candidates` is.
[[nodiscard]] std::optional<std::size_t> choose_slot_again(const DataFile& file,
                                                           const MetaSlots& metas,
                                                           std::span<const std::size_t> candidates,
                                                           const Roots& last_chosen,
                                                           CommitId vouched_for = {});

/// Writes the page before `end` again. After a failed sync, the length on disk may fall short of
/// the one in the cache, and some file systems only catch up with a write that reaches it.
void rewrite_last_page(const DataFile& file, PageId end);

[[noreturn]] void fail_none_whole(const DataFile& file, const MetaSlots& metas);

}  // namespace coppice
