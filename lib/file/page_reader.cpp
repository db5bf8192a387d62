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
  // The neighbours of such a page are large values, which nobody has asked for.
  if (ref.has_blobs() && !has_seen(ref.page()) && ref.page() < end_ &&
      may_be_cold(geometry().offset_of(ref.page()))) {
    map_->pages.read_ahead(geometry().offset_of(ref.page()), geometry().page_size());
  }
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

Extent PageReader::claimed_extent(PageId page) const {
  if (!geometry().contains({page, 1}, end_)) return {page, 1};
  const std::size_t size = codec().size_of(bytes_in({page, 1}).data());
  return {page, std::min(geometry().pages_for(size), end_ - page)};
}

std::optional<std::string_view> PageReader::load(const BlobRef& blob) const {
  const std::optional<std::string_view> bytes = load_unchecked(blob);
  if (!bytes || !blob.is_stored() || is_checked(blob)) return bytes;
  fetch(blob, {0, blob.length});
  if (open(blob, {0, blob.length}).fault != nullptr) return std::nullopt;
  note_checked(blob);
  return bytes;
}

std::optional<std::string_view> PageReader::load_unchecked(const BlobRef& blob) const {
  if (!blob.is_stored()) return std::string_view(blob.dirty_bytes(), blob.length);
  const Extent extent = blob.extent(geometry());
  if (!geometry().contains(extent, end_)) return std::nullopt;
  return bytes_in(extent).substr(blob.start(), blob.length);
}

bool PageReader::is_checked(const BlobRef& blob) const {
  expire_tags();
  const std::uint32_t tag = seen_[blob.page.value].load(std::memory_order_relaxed);
  if (is_sampling() && tag == tag_of(blob)) sample(blob.extent(geometry()));
  return tag == tag_of(blob);
}

void PageReader::note_checked(const BlobRef& blob) const {
  if (map_->remembers) seen_[blob.page.value].store(tag_of(blob), std::memory_order_relaxed);
}

/// To ask takes as long as to read a few pages from memory. So most reads are taken to be like the
/// last few that were asked about.
bool PageReader::may_be_cold(std::uint64_t offset) const {
  constexpr std::uint32_t kAskEvery = 32;
  constexpr std::int32_t kWaryFor = 256;
  constexpr auto kRelaxed = std::memory_order_relaxed;
  const std::uint32_t count = map_->fetches.load(kRelaxed);
  const std::int32_t wary = map_->wary_fetches.load(kRelaxed);
  map_->fetches.store(count + 1, kRelaxed);
  if (wary == 0 && count % kAskEvery != 0) return false;
  const bool is_cold = !map_->pages.is_resident(offset, 1);
  map_->wary_fetches.store(is_cold ? kWaryFor : std::max(wary - 1, 0), kRelaxed);
  return is_cold;
}

void PageReader::fetch(const BlobRef& blob, BlobRange range) const {
  const std::uint64_t start = geometry().offset_of(blob.page);
  const bool is_last = range.end() == blob.length;
  const bool is_all = is_last && range.offset == 0;
  const std::uint64_t from = start + blob.start() + range.offset;
  const std::uint64_t until = is_all ? start + blob.sealed_size() : from + range.size;
  const PageId first{from >> shift_};
  announce_cold_read({first, geometry().pages_for(until) - first.value});

  // The kernel's own reading ahead does better for a scan, and for a very long value.
  const std::uint64_t gap = from - map_->fetched_until.load(std::memory_order_relaxed);
  map_->fetched_until.store(until, std::memory_order_relaxed);
  if (gap <= 2 * geometry().page_size() || range.size > kMostKept) return;
  if (is_all && !may_be_cold(from)) return;
  constexpr std::uint64_t kMostAtOnce = std::uint64_t{256}
                                        << 10U;  // Linux ignores what is past its own limit.
  for (std::uint64_t at = from; at < until; at += kMostAtOnce) {
    map_->pages.read_ahead(at, std::min(kMostAtOnce, until - at));
  }
  if (is_all || !blob.has_pieces()) return;
  const std::uint64_t sums = blob.place_of_sum(range.offset / BlobRef::kPiece);
  const std::uint64_t pieces = round_up(range.end(), BlobRef::kPiece) / BlobRef::kPiece;
  map_->pages.read_ahead(start + sums, blob.place_of_sum(pieces) - sums);
}

Opened<std::string_view> PageReader::open(const BlobRef& blob, BlobRange range) const {
  const Extent extent = blob.extent(geometry());
  if (!geometry().contains(extent, end_)) return {.fault = kOutsideFile};
  return codec().open(blob, bytes_in(extent), range);
}

const char* PageReader::find_fault(const BlobRef& blob) const {
  const Extent extent = blob.extent(geometry());
  if (!geometry().contains(extent, end_)) return kOutsideFile;
  std::string_view last;
  return codec().find_fault(blob, [&](BlobRange range) {
    if (blob.length > kMostKept) leave(last);
    return last = bytes_in(extent).substr(range.offset, range.size);
  });
}

/// A fault maps the neighbours of its page too, and so may have brought back some that were left.
void PageReader::leave(std::string_view bytes) const {
  constexpr std::uint64_t kAround = std::uint64_t{2} << 20U;
  const auto offset =
      std::bit_cast<std::uintptr_t>(bytes.data()) - std::bit_cast<std::uintptr_t>(base_);
  if (offset >= geometry().offset_of(end_)) return;
  map_->pages.leave(offset - (offset % kAround), (offset % kAround) + bytes.size());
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
  return codec().open(ref, bytes_in({ref.page(), end_ - ref.page()}), check);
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
