#include "file/page_reader.hpp"

#include "os/failure.hpp"
#include "os/on_exit.hpp"
#include "os/process.hpp"

namespace coppice {

/// A page with a tag is read with no call of `before_slow_read`, though the kernel may have dropped
/// it. So if there is such a hook, the kernel is asked about the first reads of each tick, and
/// about more after a pause, or once the process has waited for the disk.
void PageReader::review_tags() const {
  constexpr std::uint32_t kLifeMs = 50'000;
  constexpr std::uint32_t kPauseMs = 1000;
  constexpr std::int32_t kFewSamples = 8;
  constexpr std::int32_t kManySamples = 128;
  const std::uint32_t now = map_->review_time_ms();
  if (const std::uint32_t pause = now - map_->review_begun_ms.exchange(now); pause != 0) {
    if (now - map_->tags_since_ms >= kLifeMs) map_->forget_tags();
    if (map_->before_slow_read) {
      const std::uint64_t faults = os::major_faults();
      const bool has_waited = map_->major_faults.exchange(faults) != faults;
      if (map_->knows_residency) {
        map_->samples_left = has_waited || pause >= kPauseMs ? kManySamples : kFewSamples;
      } else if (has_waited || pause >= 5 * kPauseMs) {
        map_->forget_tags();
      }
    }
  }
  if (is_sampling()) {
    --map_->samples_left;  // The review must also end if no stored page is read.
    seen_end_.store(0, std::memory_order_relaxed);
  } else {
    map_->review_ended_ms = now;
  }
}

/// If the kernel has dropped one page that has a tag, it has probably dropped many. So all expire.
void PageReader::sample(Extent extent) const {
  --map_->samples_left;
  const std::uint64_t size =
      std::min<std::uint64_t>(geometry().bytes_in(extent.count), os::Mapping::kMostToAskAbout);
  if (!map_->pages.is_resident(geometry().offset_of(extent.first), size)) {
    map_->forget_tags();
  }
}

Node PageReader::load_unseen(PageRef ref, const Checker* checker) const {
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
  std::uint32_t tag = seen.load(std::memory_order_acquire);
  if (is_sampling() && (tag == tag_of(ref) || tag == built_tag_of(ref))) sample(ref.extent());
  // This touches the page, and so has to come after the sample.
  if ((tag == tag_of(ref) || tag == built_tag_of(ref)) && !is_in_place(ref)) tag = 0;
  if (tag == tag_of(ref)) return Node(stored_address_of(ref));
  const bool is_own = tag == built_tag_of(ref);
  if (!is_own) announce_cold_read(ref.extent());
  if (!is_own && mirror_ != nullptr && reveal(ref) != nullptr) return Node(nullptr);
  const auto what = is_own ? PageCodec::Check::checksum : PageCodec::Check::everything;
  const Node node = checker != nullptr ? (*checker)(ref, what) : check(ref, what).contents;
  if (!node) return node;
  if (map_->access == Access::random && !node.is_leaf()) read_around_branch(ref.page());
  seen.store(tag_of(ref), std::memory_order_release);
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

Extent PageReader::claimed_extent(const PageRef& ref) const {
  const PageId page = ref.page();
  if (!geometry().contains({page, 1}, end_)) return {page, 1};
  const std::size_t size = is_in_place(ref) ? codec().size_of(stored_address_of(ref))
                                            : codec().size_in_file(file_from(page).data());
  return {page, std::min(geometry().pages_for(size), end_ - page)};
}

/// An older node that was put back in the file is authentic too. Others may be reading the mirror,
/// so only the one that `ref` names gets into it.
const char* PageReader::reveal(const PageRef& ref) const {
  if (!geometry().contains(ref.extent(), end_)) return kOutsideFile;
  std::string room;
  const OnExit forget([&] { crypto::wipe(room); });
  const std::string_view node = reporting_no_memory(
      mirror_->store(), [&] { return codec().reveal(ref.page(), file_from(ref.page()), room); });
  if (node.empty() || coppice::load<std::uint64_t>(node.data()) != ref.checksum()) {
    return kFailsChecksum;
  }
  mirror_->install(geometry().offset_of(ref.page()), node);
  return nullptr;
}

std::optional<std::string_view> PageReader::load(const BlobRef& blob) const {
  const std::optional<std::string_view> bytes = load_unchecked(blob);
  if (!bytes || !blob.is_stored() || is_checked(blob)) return bytes;
  fetch(blob, {0, blob.length});
  std::string room;
  if (mirror_ == nullptr) {
    if (open(blob, {0, blob.length}, room).fault != nullptr) return std::nullopt;
  } else {
    const OnExit forget([&] { crypto::wipe(room); });
    const std::uint64_t start = geometry().offset_of(blob.page);
    for (std::uint64_t at = 0; at < blob.length; at += BlobRef::kPiece) {
      const auto [piece, fault] = open(blob, PageCodec::checkable(blob, {at, 1}), room);
      if (fault != nullptr) return std::nullopt;
      mirror_->install(start + blob.start() + at, piece);
    }
    mirror_->install(start, bytes_of(blob.checksum));
  }
  note_checked(blob);
  return bytes;
}

std::optional<std::string_view> PageReader::load_unchecked(const BlobRef& blob) const {
  if (!blob.is_stored()) return std::string_view(blob.dirty_bytes(), blob.length);
  if (!geometry().contains(blob.extent(geometry()), end_)) return std::nullopt;
  return std::string_view(base_ + geometry().offset_of(blob.page) + blob.start(), blob.length);
}

bool PageReader::is_checked(const BlobRef& blob) const {
  expire_tags();
  if (seen_[blob.page.value].load(std::memory_order_acquire) != tag_of(blob)) return false;
  if (is_sampling()) sample(blob.extent(geometry()));
  const char* const lead = base_ + geometry().offset_of(blob.page);
  return seen_[blob.page.value].load(std::memory_order_relaxed) == tag_of(blob) &&
         (mirror_ == nullptr || coppice::load<std::uint64_t>(lead) == blob.checksum);
}

void PageReader::note_checked(const BlobRef& blob) const {
  if (map_->remembers) seen_[blob.page.value].store(tag_of(blob), std::memory_order_release);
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

Opened<std::string_view> PageReader::open(const BlobRef& blob, BlobRange range,
                                          std::string& room) const {
  if (!geometry().contains(blob.extent(geometry()), end_)) return {.fault = kOutsideFile};
  if (mirror_ != nullptr) reporting_no_memory(mirror_->store(), [&] { room.reserve(range.size); });
  return codec().open(blob, file_from(blob.page), range, room);
}

const char* PageReader::find_fault(const BlobRef& blob) const {
  if (!geometry().contains(blob.extent(geometry()), end_)) return kOutsideFile;
  BlobRange last;
  return codec().find_fault(blob, [&](BlobRange range) {
    if (blob.length > kMostKept) leave(geometry().offset_of(blob.page) + last.offset, last.size);
    last = range;
    return file_from(blob.page).substr(range.offset, range.size);
  });
}

/// A fault maps the neighbours of its page too, and so may have brought back some that were left.
void PageReader::leave(std::uint64_t offset, std::uint64_t size) const {
  constexpr std::uint64_t kAround = std::uint64_t{2} << 20U;
  map_->pages.leave(offset - (offset % kAround), (offset % kAround) + size);
}

void PageReader::announce_cold_read(Extent extent) const {
  if (!map_->before_slow_read || !geometry().contains(extent, end_)) return;
  const std::uint64_t size = geometry().bytes_in(extent.count);
  const bool is_quick = map_->knows_residency && size <= os::Mapping::kMostToAskAbout &&
                        map_->pages.is_resident(geometry().offset_of(extent.first), size);
  if (!is_quick) map_->before_slow_read();
}

Opened<Node> PageReader::open(const PageRef& ref) const {
  if (const char* const fault = mirror_ != nullptr ? reveal(ref) : nullptr) return {.fault = fault};
  return check(ref, PageCodec::Check::everything);
}

Opened<Node> PageReader::check(const PageRef& ref, PageCodec::Check what) const {
  if (!geometry().contains(ref.extent(), end_)) return {.fault = kOutsideFile};
  return codec().open(ref, {stored_address_of(ref), geometry().bytes_in(end_ - ref.page())}, what);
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
