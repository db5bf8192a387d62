#include "pager/commit_log.hpp"

#include <algorithm>

#include "os/failure.hpp"
#include "os/paths.hpp"
#include "pager/recovery.hpp"

namespace coppice {
namespace {

bool is_rejected(const DataFile& file, const Meta& meta, const Meta& chosen) {
  return !file.owns(meta) || meta.roots.commit > chosen.roots.commit;
}

Recovery report(const DataFile& file, const MetaSlots& metas, const Meta& chosen) {
  Recovery recovery{.commit = chosen.roots.commit.value};
  for (const Meta& meta : metas) {
    recovery.fell_back = recovery.fell_back || is_rejected(file, meta, chosen);
  }
  return recovery;
}

}  // namespace

std::optional<Recovery> CommitLog::start(const DataFile& file, LockFile& lock) {
  const MetaSlots metas = file.read_metas();
  const std::optional<std::size_t> sealed = sealed_slot(file, metas);
  const std::size_t slot = sealed ? *sealed : choose_slot(file, metas, Checked::leave);
  adopt(lock, metas[slot], slot, sealed.has_value());
  if (sealed) return std::nullopt;
  return report(file, metas, metas[slot]);
}

void CommitLog::adopt(LockFile& lock, const Meta& meta, std::size_t slot, bool sealed) {
  WriterState& state = lock.header().writer;
  state.needs_recovery = !sealed;
  state.sealed = sealed;
  state.newest_slot = state.durable_slot = static_cast<std::uint8_t>(slot);
  state.durable_commit = meta.roots.commit.value;
  state.durable_end = meta.roots.end.value;
  PinTable(lock).publish(meta.roots);
}

/// Runs a step that leaves the disk in an unknown state if it fails or its process dies.
template <class Step>
void CommitLog::critically(Step&& step) {
  state_.needs_recovery = true;
  failed_ = true;
  step();
  failed_ = false;
  state_.needs_recovery = false;
}

std::optional<Recovery> CommitLog::catch_up() {
  if (failed_) {
    fail(Errc::needs_reopen, file_.name(),
         "a sync or a meta write failed, so this handle writes no more; open the store again");
  }
  std::optional<Recovery> recovery;
  if (state_.needs_recovery) recovery = recover();
  if (rollbacks_ != state_.rollbacks) {
    // Of several rollbacks since this handle last looked, only the lowest ever is known.
    const std::uint64_t floor =
        state_.rollbacks == rollbacks_ + 1 ? state_.last_rollback : state_.lowest_rollback;
    rollbacks_ = state_.rollbacks;
    if (!recovery) recovery = {.commit = state_.last_rollback, .fell_back = true};
    if (last_unsynced_.value > floor) {
      failed_ = true;
      fail(Errc::needs_reopen, file_.name(),
           "a failed sync has lost commits that this handle made since the last sync; open the "
           "store again");
    }
  }
  read_newest();
  return recovery;
}

void CommitLog::read_newest() {
  const Roots published = pins_.newest();
  if (has_newest_ && recoveries_ == state_.recoveries && newest_.roots == published) return;
  has_newest_ = false;
  const std::size_t slot = state_.newest_slot % kMetaSlots;
  newest_ = file_.read_meta(slot);
  if (!file_.owns(newest_) || newest_.roots != published) {
    file_.refuse_newer_format(file_.read_metas());
    fail_corrupt(file_.name(), file_.describe_slot(slot) + " no longer holds the newest commit");
  }
  has_newest_ = true;
  recoveries_ = state_.recoveries;
}

Recovery CommitLog::recover() {
  has_newest_ = false;
  const MetaSlots metas = file_.read_metas();
  const std::size_t chosen = choose_slot(file_, metas, Checked::rewrite, {state_.synced_commit});
  const Roots& roots = metas[chosen].roots;
  rewrite_last_page(file_, roots.end);
  critically([&] {
    if (roots.commit < pins_.newest().commit) {
      state_.last_rollback = roots.commit.value;
      if (state_.rollbacks == 0 || roots.commit.value < state_.lowest_rollback) {
        state_.lowest_rollback = roots.commit.value;
      }
      ++state_.rollbacks;
    }
    const auto is_newer = [&](const Meta& meta) {
      return file_.owns(meta) && meta.roots.commit > roots.commit;
    };
    if (roots.commit < pins_.newest().commit || std::ranges::any_of(metas, is_newer)) {
      state_.has_stranded_readers = true;
    }

    // A rejected meta must not come back to life when later commits reuse its id and its pages.
    static constexpr std::array<char, kMetaSize> kZeros{};
    for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
      const bool rejected = is_rejected(file_, metas[slot], metas[chosen]);
      file_.file().write(slot * kMetaSize, rejected ? bytes_of(kZeros) : bytes_of(metas[slot]));
    }
    file_.file().sync();

    newest_ = metas[chosen];
    has_newest_ = true;
    state_.sealed = false;
    state_.newest_slot = static_cast<std::uint8_t>(chosen);
    note_durable();
    recoveries_ = ++state_.recoveries;
    pins_.publish(newest_.roots);
  });
  seal();
  return report(file_, metas, metas[chosen]);
}

std::chrono::nanoseconds CommitLog::commit(Meta& next, Syncs syncs, std::uint64_t unsynced_pages) {
  const bool sync = syncs != Syncs::none;
  std::uint8_t slot = 0;
  while (slot == state_.newest_slot || slot == state_.durable_slot) ++slot;
  std::chrono::nanoseconds waited{0};
  const auto timed_sync = [&] {
    const auto start = std::chrono::steady_clock::now();
    file_.file().sync();
    waited += std::chrono::steady_clock::now() - start;
  };
  critically([&] {
    // The creator may have died between naming the file and syncing its directory.
    if (newest_.roots.commit == CommitId{0} && !file_.path().empty())
      os::sync_directory_of(file_.path());
    next.durable = durable();
    if (syncs == Syncs::pages_first) {
      timed_sync();
      next.durable = next.roots.commit;
    }
    next.sealed_from = 0;
    next.set_checksum();
    state_.sealed = false;
    file_.write_meta(slot, next);
    if (sync) timed_sync();

    newest_ = next;
    state_.newest_slot = slot;
    state_.unsynced_pages = unsynced_pages;
    last_unsynced_ = sync ? CommitId{} : next.roots.commit;
    if (sync) note_durable();
    pins_.publish(next.roots);
  });
  return waited;
}

bool CommitLog::is_all_durable() const {
  // A recovery counts its rollback before it makes the newest commit the durable one.
  return pins_.newest().commit == durable() && !state_.needs_recovery && !failed_ &&
         state_.rollbacks == 0;
}

void CommitLog::sync() {
  if (durable() == newest_.roots.commit) {
    last_unsynced_ = {};
    return;
  }
  critically([&] {
    file_.file().sync();
    note_durable();
  });
  last_unsynced_ = {};
}

void CommitLog::seal() {
  if (state_.sealed) return;
  sync();
  Meta copy = newest_;
  copy.durable = copy.roots.commit;
  copy.sealed_from = state_.newest_slot + 1U;
  copy.set_checksum();
  critically([&] {
    for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
      if (slot != state_.newest_slot) file_.write_meta(slot, copy);
    }
    file_.file().sync();
    state_.sealed = true;
  });
}

void CommitLog::cut_file() const noexcept {
  if (file_.options().caller_locks) return;  // Nothing tells of other processes' readers.
  // A meta that we know nothing of, or a reader on a rejected one, may need those pages.
  if (state_.needs_recovery || state_.has_stranded_readers) return;
  try {
    const PageId end = std::max(newest_.roots.end, PageId{state_.durable_end});
    if (file_.length() > end) file_.file().truncate(file_.geometry().offset_of(end));
  } catch (...) {  // NOLINT(bugprone-empty-catch)
  }
}

void CommitLog::note_durable() {
  state_.durable_slot = state_.newest_slot.load();
  state_.durable_commit = newest_.roots.commit.value;
  state_.durable_end = newest_.roots.end.value;
  state_.synced_commit = newest_.roots.commit.value;
  state_.unsynced_pages = 0;
}

}  // namespace coppice
