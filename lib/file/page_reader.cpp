#include "file/page_reader.hpp"

#include "os/process.hpp"

namespace coppice {

/// A page with a tag is read with no call of `before_slow_read`, though the kernel may have dropped
/// it. So if there is such a hook, the kernel is asked about the first reads of each second.
void PageReader::review_tags() const {
  constexpr std::uint32_t kLife = 4 * 50;
  constexpr std::uint32_t kLongPause = 4 * 5;
  constexpr std::int32_t kSamples = 128;
  const std::uint32_t now = FileMap::tag_time();
  if (const std::uint32_t pause = now - map_->review_begun.exchange(now); pause != 0) {
    const bool cannot_ask = map_->before_slow_read && !map_->knows_residency;
    if (now - epoch() >= kLife || (cannot_ask && pause >= kLongPause)) map_->tag_epoch = now;
    if (map_->knows_residency) map_->samples_left = kSamples;
  }
  if (is_sampling()) {
    --map_->samples_left;  // The review must also end if no stored page is read.
    seen_end_.store(0, std::memory_order_relaxed);
  } else {
    map_->review_ended = now;
  }
}

/// If the kernel has dropped one page that has a tag, it has probably dropped many. So all expire.
void PageReader::sample(Extent extent) const {
  --map_->samples_left;
  const std::uint64_t size =
      std::min<std::uint64_t>(geometry().bytes_in(extent.count), os::Mapping::kMostToAskAbout);
  if (!map_->pages.is_resident(geometry().offset_of(extent.first), size)) {
    map_->tag_epoch = FileMap::tag_time();
  }
}

Node PageReader::load_unseen(PageRef ref) const {
  if (!uses_seen() || ref.page() >= end_) {
    if (map_->remembers) map_->early_loads.fetch_add(1, std::memory_order_relaxed);
    announce_cold_read(ref.extent());
    return open(ref).contents;
  }
  std::atomic<std::uint32_t>& seen = seen_[ref.page().value];
  const std::uint32_t tag = seen.load(std::memory_order_relaxed);
  if (is_sampling() && (tag == tag_of(ref) || tag == built_tag_of(ref))) sample(ref.extent());
  if (tag == tag_of(ref)) return Node(stored_address_of(ref));
  const bool is_own = tag == built_tag_of(ref);
  if (!is_own) announce_cold_read(ref.extent());
  const auto check = is_own ? PageCodec::Check::checksum : PageCodec::Check::everything;
  if (checker_ != nullptr ? !(*checker_)(ref, check) : !open(ref, check).contents) {
    return Node(nullptr);
  }
  const Node node(stored_address_of(ref));
  if (map_->access == Access::random && !node.is_leaf()) read_around_branch(ref.page());
  seen.store(tag_of(ref), std::memory_order_relaxed);
  return node;
}

/// Branches are written side by side, and are few, so later lookups will want the neighbours of
/// this one. The kernel is asked for them once, if none of them has been seen.
void PageReader::read_around_branch(PageId page) const {
  constexpr std::uint64_t kWindowBytes = std::uint64_t{64} << 10U;
  const std::uint64_t window = geometry().pages_for(kWindowBytes);
  const PageId first{page.value & ~(window - 1)};
  const std::span tags(seen_ + first.value, std::min(window, end_ - first));
  const auto is_unseen = [](const auto& tag) { return tag.load(std::memory_order_relaxed) == 0; };
  if (window > 1 && std::ranges::all_of(tags, is_unseen)) {
    map_->pages.read_ahead(geometry().offset_of(first), geometry().bytes_in(tags.size()));
  }
}

std::optional<std::string_view> PageReader::load(const BlobRef& blob) const {
  const std::optional<std::string_view> bytes = load_unchecked(blob);
  if (!bytes || !blob.is_stored()) return bytes;
  expire_tags();
  std::atomic<std::uint32_t>& seen = seen_[blob.page.value];
  const std::uint32_t tag = seen.load(std::memory_order_relaxed);
  if (is_sampling() && tag == tag_of(blob)) sample(blob.extent(geometry()));
  if (tag != tag_of(blob)) {
    announce_cold_read(blob.extent(geometry()));
    if (open(blob).fault != nullptr) return std::nullopt;
    if (map_->remembers) seen.store(tag_of(blob), std::memory_order_relaxed);
  }
  return bytes;
}

std::optional<std::string_view> PageReader::load_unchecked(const BlobRef& blob) const {
  if (!blob.is_stored()) return std::string_view(blob.dirty_bytes(), blob.length);
  const Extent extent = blob.extent(geometry());
  if (!geometry().contains(extent, end_)) return std::nullopt;
  return bytes_in(extent).substr(0, blob.length);
}

void PageReader::announce_cold_read(Extent extent) const {
  if (!map_->before_slow_read || !geometry().contains(extent, end_)) return;
  const std::uint64_t size = geometry().bytes_in(extent.count);
  const bool is_quick = map_->knows_residency && size <= os::Mapping::kMostToAskAbout &&
                        map_->pages.is_resident(geometry().offset_of(extent.first), size);
  if (!is_quick) map_->before_slow_read();
}

Opened<Node> PageReader::open(const PageRef& ref, PageCodec::Check check) const {
  if (!geometry().contains(ref.extent(), end_)) return {.fault = kOutsideFile};
  return codec().open(ref, stored_address_of(ref), check);
}

Opened<std::string_view> PageReader::open(const BlobRef& blob, PageCodec::Check check) const {
  const Extent extent = blob.extent(geometry());
  if (!geometry().contains(extent, end_)) return {.fault = kOutsideFile};
  return codec().open(blob, bytes_in(extent), check);
}

void PageReader::forget(Extent extent) const {
  for (std::uint64_t page = extent.first.value; page < std::min(extent.end(), map_->end).value;
       ++page) {
    // Reading first leaves untouched parts of the array unallocated.
    if (seen_[page].load(std::memory_order_relaxed) != 0) {
      seen_[page].store(0, std::memory_order_relaxed);
    }
  }
}

}  // namespace coppice
