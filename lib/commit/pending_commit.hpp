// A commit on its way from its pages being written to its publication.
#pragma once

#include <optional>

#include "commit/meta_writer.hpp"
#include "file/page_writer.hpp"

namespace coppice {

/// When a commit is synced.
enum class SyncTime : std::uint8_t {
  never,
  after_unlocking,
  before_publishing,
  /// That, and its pages before its meta is written. The meta can then call its own commit durable,
  /// so that recovery never has to check those pages.
  pages_first,
};

/// The steps come in the order below. Once the first has begun, and unless the last is reached,
/// nobody knows whether the commit took place: the next writer recovers, and this handle writes no
/// more.
class PendingCommit {
 public:
  /// All the pages of `meta`, of which there are `pages`, have been written. It must outlive this.
  PendingCommit(MetaWriter& metas, Meta& meta, std::uint64_t pages, SyncTime sync_time);

  void write_meta(PageWriter& writer);
  /// Only for a commit that is synced before it is published.
  void sync();
  /// Shows the commit to readers. `unsynced_pages` are those of its pages that were born after the
  /// durable commit.
  void publish(std::uint64_t unsynced_pages);

  [[nodiscard]] std::chrono::nanoseconds time_in_syncs() const {
    return turn_ ? turn_->time_in_syncs() : std::chrono::nanoseconds(0);
  }

 private:
  MetaWriter& metas_;
  Meta& meta_;
  SyncTime sync_time_;
  SlotCommit commit_;
  std::size_t slot_ = 0;
  std::optional<Syncer::Turn> turn_;
  std::optional<MetaWriter::UnsafeStep> step_;
  bool is_published_ = false;
};

}  // namespace coppice
