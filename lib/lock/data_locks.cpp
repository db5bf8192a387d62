#include "lock/data_locks.hpp"

#include <algorithm>
#include <cassert>
#include <tuple>
#include <utility>

#include "os/failure.hpp"

namespace coppice {
namespace {

using os::ByteRange;
using os::LockKind;

constexpr ByteRange kGuestPins{.start = std::uint64_t{1} << 61U, .length = kCommitIdLimit.value};
constexpr std::uint64_t kChoosing = kGuestPins.start - 2;
constexpr ByteRange kGuestHolds{.start = kGuestPins.start + (4 * kCommitIdLimit.value),
                                .length = kCommitIdLimit.value};
constexpr ByteRange kVouchedFor{.start = kGuestPins.start + (2 * kCommitIdLimit.value),
                                .length = kCommitIdLimit.value};
constexpr std::uint64_t kExclusive = std::uint64_t{1} << 62U;
constexpr std::uint64_t kGuest = kExclusive + 2;
constexpr ByteRange kLockFiles{.start = kExclusive + 4, .length = (std::uint64_t{1} << 61U) - 1};
/// The last byte of all, so that it cuts no program's lock on the whole file in two.
constexpr std::uint64_t kWritersTurn = std::numeric_limits<std::int64_t>::max();

ByteRange between(std::uint64_t start, std::uint64_t end) { return {start, end - start}; }

std::uint64_t byte_of(CommitId commit) { return kGuestPins.start + commit.value; }

std::uint64_t mark_of(const os::FileStatus& lock_file) {
  const std::uint64_t identity = lock_file.inode + (lock_file.device * 0x9E3779B97F4A7C15U);
  return kLockFiles.start + (identity % kLockFiles.length);
}

/// Whether it is some program's own lock, on the whole file or the whole of its end.
bool is_foreign(const os::FoundLock& lock) { return lock.start < kChoosing; }

}  // namespace

DataLocks::DataLocks(const os::File& data, os::RangeLocks::Scope scope, const std::string& path)
    : name_(data.name()), locks_(data, scope, path) {}

void DataLocks::enter_shared(const os::FileStatus& lock_file, bool may_have_unseen_users) {
  assert(shared_mark_ == 0);
  const std::uint64_t own = mark_of(lock_file);
  // This fails only under a program's write lock on the whole file. No rival has a mark then.
  if (locks_.try_lock(own, LockKind::shared)) shared_mark_ = own;
  const std::optional<os::FoundLock> turn = locks_.find_other({.start = kWritersTurn});
  if (turn && (!is_foreign(*turn) || may_have_unseen_users)) {
    throw OnlyGuestsAdmitted(name_ +
                             ": is in use by a program that does its own locking, as under "
                             "MDB_NOLOCK; stop that program first, or open the store read-only");
  }
  refuse_if_exclusive();
  if (is_marked(between(kLockFiles.start, own)) || is_marked(between(own + 1, kLockFiles.end()))) {
    fail_other_lock_file();
  }
}

void DataLocks::fail_other_lock_file() const {
  fail(Errc::in_use, name_,
       "is in use with another lock file: it was opened through a hard link or under another "
       "name, or its lock file was deleted; use the same name, or close the other users first");
}

bool DataLocks::try_take_turn() const {
  // This fails only under a write lock on the whole file, which then stands for the mark.
  std::ignore = locks_.try_lock(kWritersTurn, LockKind::shared);
  if (!is_marked({.start = kWritersTurn}) && !is_shared() && !is_exclusive()) return true;
  end_turn();
  return false;
}

void DataLocks::end_turn() const noexcept { locks_.unlock(kWritersTurn); }

bool DataLocks::is_shared() const { return is_marked(kLockFiles); }

void DataLocks::unmark_shared() noexcept {
  const std::lock_guard guard(mutex_);
  if (shared_mark_ != 0) locks_.unlock(std::exchange(shared_mark_, 0));
  if (vouching_mark_ != 0) locks_.unlock(std::exchange(vouching_mark_, 0));
}

void DataLocks::vouch_for(CommitId commit) {
  const std::lock_guard guard(mutex_);
  const std::uint64_t mark = kVouchedFor.start + commit.value;
  if (shared_mark_ == 0 || mark == vouching_mark_ || !locks_.try_lock(mark, LockKind::shared)) {
    return;
  }
  if (const std::uint64_t old = std::exchange(vouching_mark_, mark); old != 0) locks_.unlock(old);
}

CommitId DataLocks::newest_vouched_for(CommitId known) const {
  while (known + 1 < kCommitIdLimit) {
    const std::optional<os::FoundLock> found =
        locks_.find_other(between(kVouchedFor.start + known.value + 1, kVouchedFor.end()));
    if (!found || found->start < kVouchedFor.start) break;
    known = {found->range.end() - 1 - kVouchedFor.start};
  }
  return known;
}

void DataLocks::enter_as_guest() const {
  take(kGuest);
  refuse_if_exclusive();
}

void DataLocks::mark_exclusive() const { take(kExclusive); }

bool DataLocks::has_other_users(const std::optional<os::FileStatus>& unused_lock_file) const {
  const std::uint64_t passed_over =
      unused_lock_file ? mark_of(*unused_lock_file) : kLockFiles.end();
  return locks_.find_other(between(kExclusive, passed_over)) ||
         locks_.find_other(between(passed_over + 1, kWritersTurn + 1));
}

void DataLocks::take(std::uint64_t byte) const {
  if (!locks_.try_lock(byte, LockKind::shared) && !trusts_whole_file_locks_) {
    fail(Errc::in_use, name_, "another program holds a lock on the whole file");
  }
}

bool DataLocks::is_marked(ByteRange range) const {
  const std::optional<os::FoundLock> found = locks_.find_other(range);
  return found && !is_foreign(*found);
}

bool DataLocks::is_exclusive() const { return is_marked({.start = kExclusive}); }

void DataLocks::refuse_if_exclusive() const {
  if (is_exclusive()) fail(Errc::in_use, name_, "is open exclusively elsewhere");
}

DataLocks::Choosing::Choosing(DataLocks& locks) : locks_(locks) { locks_.take(kChoosing); }

DataLocks::Choosing::~Choosing() { locks_.locks_.unlock(kChoosing); }

void DataLocks::pin(CommitId commit) { take_counted(byte_of(commit)); }

void DataLocks::unpin(CommitId commit) noexcept { drop_counted(byte_of(commit)); }

void DataLocks::pin_until_closed(const os::File& data, CommitId commit) {
  if (!os::try_lock_until_closed(data, byte_of(commit))) {
    fail(Errc::in_use, data.name(), "another program holds a lock on the whole file");
  }
}

void DataLocks::hold(CommitId commit) { take_counted(kGuestHolds.start + commit.value); }

void DataLocks::release_hold(CommitId commit) noexcept {
  drop_counted(kGuestHolds.start + commit.value);
}

void DataLocks::take_counted(std::uint64_t byte) {
  const std::lock_guard guard(mutex_);
  std::size_t& count = counts_[byte];
  if (count == 0) take(byte);
  ++count;
}

void DataLocks::drop_counted(std::uint64_t byte) noexcept {
  const std::lock_guard guard(mutex_);
  const auto counted = counts_.find(byte);
  assert(counted != counts_.end() && counted->second > 0);
  if (--counted->second != 0) return;
  counts_.erase(counted);
  locks_.unlock(byte);
}

DataLocks::GuestSearch::GuestSearch(const DataLocks& locks) : locks_(locks.locks_) {
  const std::optional<os::FoundLock> any = locks_.find_other(between(kChoosing, kGuestPins.end()));
  // A write lock on the whole file shuts guests out. A read lock hides them, unless it is our own.
  if (!any || (is_foreign(*any) && any->kind == LockKind::exclusive)) return;
  has_guests_ = true;
  looks_past_own_ = is_foreign(*any);
  // A guest pins before it stops choosing. So if none is choosing now, each either shows in a later
  // search or has yet to look at the metas.
  is_reliable_ = !find({.start = kChoosing});
}

std::optional<ByteRange> DataLocks::GuestSearch::find(ByteRange range) const {
  const std::optional<os::FoundLock> lock =
      looks_past_own_ ? locks_.find_past_own(range) : locks_.find_other(range);
  return lock ? std::optional(lock->range) : std::nullopt;
}

CommitId DataLocks::GuestSearch::oldest_hold(CommitId known) const {
  while (has_guests_) {
    const std::optional<ByteRange> found = find({kGuestHolds.start, known.value});
    if (!found) break;
    known = {found->start - kGuestHolds.start};
  }
  return known;
}

bool DataLocks::GuestSearch::collect(std::vector<CommitId>& commits, std::size_t most) {
  if (!has_guests_) return true;
  for (std::vector<ByteRange> unsearched{kGuestPins}; !unsearched.empty();) {
    const ByteRange range = unsearched.back();
    unsearched.pop_back();
    const std::optional<ByteRange> found = find(range);
    if (!found) continue;
    // Pins on adjacent commits merge, but no guest holds this many: it is some program's own lock.
    constexpr std::uint64_t kImplausible = std::uint64_t{1} << 24U;
    if (found->length > kImplausible) {
      is_reliable_ = false;
      return false;
    }
    for (std::uint64_t byte = found->start; byte < found->end(); ++byte) {
      commits.push_back({byte - kGuestPins.start});
    }
    if (--most == 0) return false;
    unsearched.push_back(between(range.start, found->start));
    unsearched.push_back(between(found->end(), range.end()));
  }
  return true;
}

std::size_t DataLocks::GuestSearch::collect_among(std::span<const CommitId> asked,
                                                  std::vector<CommitId>& commits) const {
  assert(std::ranges::is_sorted(asked));
  if (asked.empty()) return 0;
  const std::optional<ByteRange> found =
      find(between(byte_of(asked.front()), byte_of(asked.back()) + 1));
  if (!found) return 1;
  const auto first = std::ranges::lower_bound(asked, found->start, {}, byte_of);
  const auto last = std::ranges::lower_bound(asked, found->end(), {}, byte_of);
  const std::size_t calls = collect_among({asked.begin(), first}, commits);
  commits.insert(commits.end(), first, last);
  return 1 + calls + collect_among({last, asked.end()}, commits);
}

}  // namespace coppice
