// A commit on its way from its pages being written to its publication.
#pragma once

#include <chrono>

#include "commit/meta_writer.hpp"

namespace coppice {

/// The steps come in the order below, and either sync may be left out. Unless `publish` is reached,
/// nobody knows whether the commit took place: the next writer recovers, and this handle writes no
/// more.
class PendingCommit {
 public:
  /// All the pages of `meta` have been written. It must outlive this.
  PendingCommit(MetaWriter& metas, Meta& meta);

  /// Lets the meta call its own commit durable, so that recovery never has to check its pages.
  void sync_pages();
  void write_meta();
  void sync();
  /// Shows the commit to readers. `unsynced_pages` are those of its pages that were born after the
  /// durable commit.
  void publish(std::uint64_t unsynced_pages);

  [[nodiscard]] std::chrono::nanoseconds sync_time() const { return sync_time_; }

 private:
  void timed_sync();

  MetaWriter& metas_;
  Meta& meta_;
  std::size_t slot_ = 0;
  bool is_durable_ = false;
  std::chrono::nanoseconds sync_time_{0};
};

}  // namespace coppice
