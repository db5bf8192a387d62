// Checked reads from the mapped file.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string_view>

#include "file/file_maps.hpp"
#include "os/mapping.hpp"
#include "page/node.hpp"

namespace coppice {

/// One transaction's way from references to bytes that are safe to use.
class PageReader {
 public:
  /// Only a writer follows references to dirty pages.
  enum class Role : std::uint8_t { reader, writer };

  /// Reads pages before `end` through `map`, which must cover them and outlive this use.
  void attach(const FileMap& map, PageId end, Role role) {
    map_ = &map;
    mirror_ = map.mirror.get();
    base_ = mirror_ != nullptr ? mirror_->data() : map.pages.data();
    seen_ = reinterpret_cast<std::atomic<std::uint32_t>*>(map.seen.data());
    shift_ = map.codec.geometry.page_shift;
    end_ = end;
    seen_end_.store(0, std::memory_order_relaxed);
    static_cast<void>(uses_seen());
    is_writer_ = role == Role::writer;
  }

  /// Checks a page as `check` does. Returns it or a copy of it, or a null node if it is damaged.
  using Checker = std::function<Node(const PageRef&, PageCodec::Check)>;

  [[nodiscard]] const PageCodec& codec() const { return map_->codec; }
  [[nodiscard]] const Geometry& geometry() const { return codec().geometry; }
  [[nodiscard]] PageId end() const { return end_; }
  [[nodiscard]] const FileMap& map() const { return *map_; }
  [[nodiscard]] bool is_writer() const { return is_writer_; }
  [[nodiscard]] bool is_encrypted() const { return mirror_ != nullptr; }
  /// Whether its owner should attach it to a newer map, as soon as no view needs this one.
  [[nodiscard]] bool is_crowded() const { return mirror_ != nullptr && mirror_->is_crowded(); }

  /// Where the page would be. Unchecked: good only for prefetching.
  [[nodiscard]] const char* address_of(const PageRef& ref) const {
    return ref.is_stored() ? stored_address_of(ref) : ref.dirty_page();
  }
  [[nodiscard]] const char* stored_address_of(const PageRef& ref) const {
    return base_ + (ref.page().value << shift_);
  }

  void prefetch_seen(const PageRef& ref) const { prefetch(seen_ + ref.page().value); }

  /// Comes before each operation. The kernel may drop a page that was checked, and read it again
  /// from a bad disk. So every 50 seconds all tags cease to match, or sooner if a review says so.
  void expire_tags() const {
    if (map_->review_time_ms() != map_->review_ended_ms.load(std::memory_order_relaxed))
        [[unlikely]] {
      review_tags();
    }
  }

  /// The page, or a null node if it is damaged. `open` then says how. If it has yet to be
  /// checked, `checker` does that, and chooses the result.
  [[nodiscard]] Node load(const PageRef& ref, const Checker* checker = nullptr) const {
    if (!ref.is_stored()) return Node(is_writer_ ? ref.dirty_page() : nullptr);
    if (is_seen(ref)) [[likely]] {
      return Node(stored_address_of(ref));
    }
    return load_unseen(ref, checker);
  }

  /// The page, or a null node if it has yet to be checked.
  [[nodiscard]] Node load_if_seen(const PageRef& ref) const {
    if (is_seen(ref)) [[likely]] {
      return Node(stored_address_of(ref));
    }
    return Node(is_writer_ && !ref.is_stored() ? ref.dirty_page() : nullptr);
  }
  /// The pages of a stored node, as its header says. Unchecked, unless it has just been loaded.
  [[nodiscard]] Extent extent_of(const PageRef& ref) const {
    return ref.has_blobs() ? claimed_extent(ref) : ref.extent();
  }

  /// The bytes of a blob, or nothing if it is damaged.
  [[nodiscard]] std::optional<std::string_view> load(const BlobRef& blob) const;
  /// Where `load` would find them, or nothing if that is outside the file. Unchecked, and in an
  /// encrypted store not to be read.
  [[nodiscard]] std::optional<std::string_view> load_unchecked(const BlobRef& blob) const;

  // The steps of `load`, for a caller that needs only parts of a stored blob inside the file.

  [[nodiscard]] bool is_checked(const BlobRef& blob) const;
  /// Comes before the first read of `range`. If that is not in memory, this has the disk read it in
  /// one go, where page faults would read it bit by bit, and much else besides.
  void fetch(const BlobRef& blob, BlobRange range) const;
  /// Checks a range that is `PageCodec::checkable`, as it is now. It may decrypt into `room`.
  [[nodiscard]] Opened<std::string_view> open(const BlobRef& blob, BlobRange range,
                                              std::string& room) const;
  /// Only in a plain store.
  void note_checked(const BlobRef& blob) const;

  /// Checks every byte of a stored blob as it is now. Returns what is wrong, or null.
  [[nodiscard]] const char* find_fault(const BlobRef& blob) const;
  /// Takes bytes of the file that have been read out of this process's memory. Views stay good.
  void leave(std::uint64_t offset, std::uint64_t size) const;
  /// A pass over more bytes than this leaves them as it goes.
  static constexpr std::uint64_t kMostKept = std::uint64_t{16} << 20U;

  /// Calls `Options::before_slow_read` if it may take long to read `extent` for the first time.
  void announce_cold_read(Extent extent) const;

  /// Opens a stored node as the file holds it now, whatever was seen before.
  [[nodiscard]] Opened<Node> open(const PageRef& ref) const;
  /// Checks a stored node where `load` finds it.
  [[nodiscard]] Opened<Node> check(const PageRef& ref, PageCodec::Check what) const;
  /// The bytes of the file from `page`, which must lie before `end()`, up to that. Unchecked.
  [[nodiscard]] std::string_view file_from(PageId page) const {
    return {map_->pages.data() + (page.value << shift_), (end_ - page) << shift_};
  }

  /// Whether this process has read or built some page of that number.
  [[nodiscard]] bool has_seen(PageId page) const {
    return page < map_->end && seen_[page.value].load(std::memory_order_relaxed) != 0;
  }
  /// Forgets that `extent` was checked, as it is about to be written. The new pages could have the
  /// same checksums as ones that a savepoint has undone, and must not pass on their strength.
  void forget(Extent extent) const;
  /// Notes that this process has filled a free page with zeros. No reference has that tag.
  void note_zeroed(PageId page) const {
    if (map_->remembers && page < map_->end) seen_[page.value].store(4, std::memory_order_relaxed);
  }
  /// Notes that this process has built `node`, so that its first read need only hash it.
  void note_built(const PageRef& ref, std::string_view node) const {
    if (map_->remembers && ref.page() < map_->end) {
      if (mirror_ != nullptr) mirror_->install(ref.page().value << shift_, node);
      seen_[ref.page().value].store(built_tag_of(ref), std::memory_order_release);
    }
  }

 private:
  [[nodiscard]] std::uint32_t epoch() const {
    return map_->tag_epoch.load(std::memory_order_relaxed);
  }
  /// Odd for pages and even for blobs, which get no check of their structure; never zero.
  [[nodiscard]] std::uint32_t tag_of(const PageRef& ref) const {
    return (ref.fingerprint() + epoch()) | 1U;
  }
  [[nodiscard]] std::uint32_t built_tag_of(const PageRef& ref) const { return tag_of(ref) ^ 2U; }
  [[nodiscard]] std::uint32_t tag_of(const BlobRef& blob) const {
    return (static_cast<std::uint32_t>(blob.checksum + (4 * blob.sealed_size()) + epoch()) & ~1U) |
           2U;
  }

  /// Page zero, which a dirty page has, is never seen. A tag can match by chance, and a mirror
  /// would then still hold an older page, so the whole checksum is compared too.
  [[nodiscard]] bool is_seen(const PageRef& ref) const {
    const std::uint64_t page = ref.page().value;
    return page < seen_end_.load(std::memory_order_relaxed) &&
           seen_[page].load(std::memory_order_acquire) == tag_of(ref) && is_in_place(ref);
  }
  [[nodiscard]] bool is_in_place(const PageRef& ref) const {
    return coppice::load<std::uint64_t>(stored_address_of(ref)) == ref.checksum();
  }
  [[nodiscard]] bool uses_seen() const {
    constexpr std::uint32_t kEarlyLoads = 8;
    if (!map_->remembers || map_->early_loads.load(std::memory_order_relaxed) < kEarlyLoads) {
      return false;
    }
    if (seen_end_.load(std::memory_order_relaxed) == 0 && !is_sampling()) {
      seen_end_.store(end_.value, std::memory_order_relaxed);
    }
    return true;
  }

  [[nodiscard]] bool is_sampling() const {
    return map_->samples_left.load(std::memory_order_relaxed) > 0;
  }

  void review_tags() const;
  void sample(Extent extent) const;
  [[nodiscard, gnu::noinline]] Node load_unseen(PageRef ref, const Checker* checker) const;
  void read_around_branch(PageId page) const;
  [[nodiscard]] Extent claimed_extent(const PageRef& ref) const;
  /// In an encrypted store, puts the node in the mirror. Returns what is wrong with it, or null.
  [[nodiscard]] const char* reveal(const PageRef& ref) const;
  [[nodiscard]] bool may_be_cold(std::uint64_t offset) const;

  const char* base_ = nullptr;
  std::atomic<std::uint32_t>* seen_ = nullptr;
  mutable std::atomic<std::uint64_t> seen_end_{0};  ///< `end_`, while a tag alone passes a page.
  PageId end_{};
  unsigned shift_ = 0;
  bool is_writer_ = false;
  const FileMap* map_ = nullptr;
  Mirror* mirror_ = nullptr;
};

}  // namespace coppice
