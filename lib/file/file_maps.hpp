// Mapping the data file, and mapping it again when it has grown or been copied.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "file/data_file.hpp"
#include "file/mapped_metas.hpp"
#include "file/mirror.hpp"
#include "os/process.hpp"

namespace coppice {

class FileMaps;

/// One mapping of the data file, and what has been checked in it.
struct FileMap : std::enable_shared_from_this<FileMap> {
  os::Mapping pages;
  std::unique_ptr<Mirror> mirror;  ///< What readers of an encrypted store read instead.
  FileMaps* maps = nullptr;        ///< Where its successor comes from.
  /// For each page, a tag of the reference that it last passed under. A page that another handle
  /// reuses has another checksum, so that handle need not invalidate anything.
  os::Mapping seen;
  /// Part of each tag in `seen`, and when it last changed. See `PageReader::expire_tags`.
  mutable std::atomic<std::uint32_t> tag_epoch{0};
  mutable std::atomic<std::uint32_t> tags_since_ms{0};
  /// The times at which the last review of the tags began and ended, how many more reads it will
  /// ask the kernel about, and `os::major_faults` then. See `PageReader::review_tags`.
  mutable std::atomic<std::uint32_t> review_begun_ms{0};
  mutable std::atomic<std::uint32_t> review_ended_ms{0};
  mutable std::atomic<std::int32_t> samples_left{0};
  mutable std::atomic<std::uint64_t> major_faults{0};
  PageId end{};
  PageCodec codec;
  Access access = Access::normal;
  std::function<void()> before_slow_read;  ///< See `Options`.
  bool knows_residency = false;            ///< Whether `pages.is_resident` can be believed.
  bool remembers = true;                   ///< Whether a page that passes is entered in `seen`.
  /// Counts the first loads, which bypass `seen`: touching its memory costs more than a few hashes,
  /// and many a process makes just one lookup.
  mutable std::atomic<std::uint32_t> early_loads{0};
  /// For `PageReader::fetch`: where the last fetch ended, how many there have been, and how many
  /// more will ask the kernel because one was not in memory.
  mutable std::atomic<std::uint64_t> fetched_until{0};
  mutable std::atomic<std::uint32_t> fetches{0};
  mutable std::atomic<std::int32_t> wary_fetches{0};
  /// It shows a file that writers have left for a copy. See `FileMaps::follow_copy_up`.
  mutable std::atomic<bool> is_left_behind{false};

  /// Tags are reviewed whenever this has moved: each second, or each tick if there is a hook.
  [[nodiscard]] std::uint32_t review_time_ms() const {
    return before_slow_read ? static_cast<std::uint32_t>(os::coarse_time_ms())
                            : 1000 * os::seconds();
  }
  /// Makes every tag cease to match. The step leaves a tag's low bits alone.
  void forget_tags() const {
    tag_epoch += 4;
    tags_since_ms = review_time_ms();
  }

  /// Whether it serves for a later commit, whose page count is `needed`.
  [[nodiscard]] bool covers(PageId needed) const {
    return end >= needed && !is_left_behind && !is_crowded();
  }
  [[nodiscard]] bool is_crowded() const { return mirror && mirror->is_crowded(); }
};

/// An old mapping lasts as long as its users, so no view ever moves. Thread-safe.
class FileMaps {
 public:
  FileMaps(const DataFile& file, const Options& options);
  /// For a forked child, which maps the file that its parent had come to map.
  FileMaps(const DataFile& file, const FileMaps& parents, Inherit tag);

  /// A mapping that reaches at least to `end`.
  [[nodiscard]] std::shared_ptr<const FileMap> covering(PageId end);

  /// True once after each time that a mapping has been replaced.
  [[nodiscard]] bool take_replaced() {
    return replaced_.load(std::memory_order_relaxed) && replaced_.exchange(false);
  }

  /// Makes sure that the next mapping shows every commit made so far.
  ///
  /// On overlayfs, the first to open a file of a lower layer for writing gets a copy in the upper.
  /// A descriptor that was opened to read then reads the copy, but maps the original for ever. So
  /// until a reader has seen a commit arrive in its mapping, it compares that with what it reads.
  void follow_copy_up() {
    if (may_be_copied_up_) [[unlikely]] {
      check_for_copy();
    }
  }
  /// Whether the descriptor that the store was opened with maps a file that writers have left.
  [[nodiscard]] bool is_copied_up() const { return is_copied_up_; }

 private:
  void watch_for_copy();
  void check_for_copy();

  const DataFile& file_;
  Access access_;
  bool remembers_;
  std::size_t decrypted_budget_;
  std::function<void()> before_slow_read_;
  std::mutex mutex_;
  std::shared_ptr<const FileMap> newest_;
  std::vector<std::weak_ptr<const FileMap>> of_original_;
  std::atomic<bool> replaced_{false};

  std::atomic<bool> may_be_copied_up_{false};
  std::atomic<bool> is_copied_up_{false};
  std::optional<MappedMetas> original_metas_;
  MappedMetas::Checksums first_checksums_{};
  std::optional<os::File> copy_;
};

}  // namespace coppice
