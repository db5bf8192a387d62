#include "commit/meta_writer.hpp"

#include <algorithm>

#include "commit/recovery.hpp"
#include "os/failure.hpp"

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

std::optional<Recovery> MetaWriter::start(const DataFile& file, LockFile& lock) {
  const MetaSlots metas = file.read_metas();
  const std::optional<std::size_t> sealed = sealed_slot(file, metas);
  const std::size_t slot = sealed ? *sealed : choose_slot(file, metas, AfterCheck::do_nothing);
  adopt(lock, metas[slot], slot, sealed.has_value());
  if (sealed) return std::nullopt;
  return report(file, metas, metas[slot]);
}

void MetaWriter::adopt(LockFile& lock, const Meta& meta, std::size_t slot, bool is_sealed) {
  WriterState& state = lock.header().writer;
  state.needs_recovery = !is_sealed;
  state.sealed = is_sealed;
  state.newest_slot = state.durable_slot = static_cast<std::uint8_t>(slot);
  state.durable_commit = meta.roots.commit.value;
  state.durable_end = meta.roots.end.value;
  ++state.recoveries;
  PinTable(lock).publish(meta.roots);
}

void MetaWriter::enter_unsafe_step() {
  assert(lock_.holds_writer_lock());
  state_.needs_recovery = true;
  is_in_unsafe_step_ = true;
}

void MetaWriter::leave_unsafe_step() {
  is_in_unsafe_step_ = false;
  state_.needs_recovery = false;
}

void MetaWriter::write_slot(std::size_t slot, std::string_view bytes) {
  assert(state_.needs_recovery);
  ++meta_writes_;
  file_.file().write(slot * kMetaSize, bytes);
}

void MetaWriter::refuse_if_failed() const {
  if (is_in_unsafe_step_) {
    fail(Errc::needs_reopen, file_.name(),
         "a sync or a meta write failed, so this handle writes no more; open the store again");
  }
}

void MetaWriter::catch_up_without_writing() {
  refuse_if_failed();
  read_newest();
}

void MetaWriter::recover_under_transaction() {
  refuse_if_failed();
  const Roots base = newest_.roots;
  static_cast<void>(recover());
  if (newest_.roots != base) fail_outside_commit();
}

std::optional<Recovery> MetaWriter::catch_up() {
  assert(lock_.holds_writer_lock());
  refuse_if_failed();
  std::optional<Recovery> recovery;
  if (state_.needs_recovery) recovery = recover();
  if (rollbacks_ != state_.rollbacks) {
    // Of several rollbacks since this handle last looked, only the lowest ever is known.
    const std::uint64_t floor =
        state_.rollbacks == rollbacks_ + 1 ? state_.last_rollback : state_.lowest_rollback;
    if (!recovery) recovery = {.commit = state_.last_rollback, .fell_back = true};
    if (last_unsynced_.value > floor) {
      is_in_unsafe_step_ = true;
      fail(Errc::needs_reopen, file_.name(),
           "a failed sync has lost commits that this handle made since the last sync; open the "
           "store again");
    }
    rollbacks_ = state_.rollbacks.load();
  }
  refuse_outside_commits();
  read_newest();
  return recovery;
}

/// Two writers that do not share a lock file would overwrite each other's commits. That cannot
/// always be seen at open, as when one has come through a pass-through mount of an unknown kind.
void MetaWriter::refuse_outside_commits() {
  if (!mapped_) {
    // A slot past the end of the file would raise SIGBUS.
    if (file_.length() < file_.geometry().first_page()) file_.fail_cut_short(pins_.newest().end);
    mapped_.emplace(file_.file());
  }
  const Roots published = pins_.newest();
  const std::size_t own_slot = newest_slot();
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    // The newest commit's own slot holds it, as do the others once they are sealed.
    const bool may_hold_newest = slot == own_slot || state_.sealed;
    const CommitId shown = mapped_->commit(slot);
    if (shown < published.commit || (shown == published.commit && may_hold_newest)) continue;
    const auto meta = std::make_unique<Meta>();
    file_.read_meta(slot, *meta);
    if (!file_.owns(*meta) || meta->roots == published || meta->roots.commit < published.commit) {
      continue;
    }
    fail_outside_commit();
  }
}

void MetaWriter::fail_outside_commit() const {
  fail(Errc::in_use, file_.name(),
       "has a commit that was made outside this writer's lock, as through another mount of its "
       "folder; close the store everywhere, and open it by one way only");
}

void MetaWriter::read_newest() {
  const Roots published = pins_.newest();
  if (has_newest_ && recoveries_ == state_.recoveries && newest_.roots == published) return;
  has_newest_ = false;
  const std::size_t slot = newest_slot();
  file_.read_meta(slot, newest_);
  if (!file_.owns(newest_) || newest_.roots != published) {
    file_.refuse_newer_format(file_.read_metas());
    fail_corrupt(file_.name(), file_.describe_slot(slot) + " no longer holds the newest commit");
  }
  has_newest_ = true;
  recoveries_ = state_.recoveries;
}

/// The steps are those of "Recovery" in docs/durability.md.
Recovery MetaWriter::recover() {
  has_newest_ = false;

  // 1. Choose the newest commit whose pages all check out. After a failed sync, a page that checks
  // out may be in the cache alone, so each is written again on the way.
  const MetaSlots metas = file_.read_metas();
  const std::size_t chosen = choose_slot(file_, metas, AfterCheck::rewrite, {state_.synced_commit});
  rewrite_last_page(file_, metas[chosen].roots.end);

  // 2. Tell other handles of any commits that are lost, before anything erases the evidence.
  enter_unsafe_step();
  note_rollback(metas, metas[chosen].roots.commit);

  // 3. Zero the rejected metas. Later commits will reuse their ids and their pages, which could
  // make one of them check out after all. The other metas are written again, as the pages were.
  static constexpr std::array<char, kMetaSize> kZeros{};
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    const bool rejected = is_rejected(file_, metas[slot], metas[chosen]);
    write_slot(slot, rejected ? bytes_of(kZeros) : bytes_of(metas[slot]));
  }

  // 4. Sync, and publish the chosen commit as the newest and the durable one.
  file_.sync();
  newest_ = metas[chosen];
  has_newest_ = true;
  state_.sealed = false;
  state_.newest_slot = static_cast<std::uint8_t>(chosen);
  note_durable();
  recoveries_ = ++state_.recoveries;
  pins_.publish(newest_.roots);
  leave_unsafe_step();

  // 5. Seal, so that the metas say so too, and no later recovery can go back any further.
  seal();
  return report(file_, metas, metas[chosen]);
}

void MetaWriter::note_rollback(const MetaSlots& metas, CommitId chosen) {
  const bool undoes_published = chosen < pins_.newest().commit;
  if (undoes_published) {
    state_.last_rollback = chosen.value;
    if (state_.rollbacks == 0 || chosen.value < state_.lowest_rollback) {
      state_.lowest_rollback = chosen.value;
    }
    ++state_.rollbacks;
  }
  // A guest goes by the metas, so it may even be reading a commit that was never published.
  const auto is_newer = [&](const Meta& meta) {
    return file_.owns(meta) && meta.roots.commit > chosen;
  };
  if (undoes_published || std::ranges::any_of(metas, is_newer)) state_.has_stranded_readers = true;
}

bool MetaWriter::is_all_durable() const {
  // A recovery counts its rollback before it makes the newest commit the durable one. One
  // that this handle has not yet heard of may have cost it commits.
  return pins_.newest().commit == durable() && !state_.needs_recovery && !is_in_unsafe_step_ &&
         state_.rollbacks == rollbacks_;
}

void MetaWriter::sync() {
  // `adopt` marks its commit as durable without syncing it, so it is synced here.
  if (state_.needs_recovery) file_.sync();
  if (durable() == newest_.roots.commit) {
    last_unsynced_ = {};
    return;
  }
  enter_unsafe_step();
  file_.sync();
  note_durable();
  leave_unsafe_step();
  last_unsynced_ = {};
}

void MetaWriter::seal() {
  before_writing();
  if (state_.sealed) return;
  sync();
  const auto sealing = std::make_unique<Meta>(newest_);
  Meta& copy = *sealing;
  copy.durable = copy.roots.commit;
  copy.sealed_from = newest_slot() + 1;
  copy.set_checksum();
  enter_unsafe_step();
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    if (slot != newest_slot()) write_slot(slot, bytes_of(copy));
  }
  file_.sync();
  state_.sealed = true;
  leave_unsafe_step();
}

void MetaWriter::trim_file() const noexcept {
  if (file_.options().caller_locks) return;  // Nothing tells of other processes' readers.
  // A meta that we know nothing of, or a reader on a rejected one, may need those pages.
  if (state_.needs_recovery || state_.has_stranded_readers) return;
  try {
    const PageId end = std::max(newest_.roots.end, PageId{state_.durable_end});
    if (file_.length() > end) file_.file().truncate(file_.geometry().offset_of(end));
  } catch (...) {  // NOLINT(bugprone-empty-catch)
  }
}

void MetaWriter::note_durable() {
  state_.durable_slot = state_.newest_slot.load();
  state_.durable_commit = newest_.roots.commit.value;
  state_.durable_end = newest_.roots.end.value;
  state_.synced_commit = newest_.roots.commit.value;
  state_.unsynced_pages = 0;
}

}  // namespace coppice
