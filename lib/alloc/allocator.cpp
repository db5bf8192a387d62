#include "alloc/allocator.hpp"

#include <algorithm>
#include <cassert>

namespace coppice {
namespace {

/// Spare room may bring the file to this many times its keys and values. The margin below two is
/// for the sample's error: changes favour full leaves, so it overrates how full they all are.
constexpr double kFileOverData = 1.74;
/// Spare pages for each leaf at most, and for each page in use at least.
constexpr double kMostSpare = 3.0 / 8;
constexpr double kLeastSpare = 1.0 / 16;
/// This share of the spare room stays in the window, however many pages are held.
constexpr double kLeastWindow = 1.0 / 5;
/// Leaves keep out of this share of the window, at its end. Branches are soon replaced, so pages
/// that only they use come free side by side.
constexpr double kBranchShare = 1.0 / 8;

/// A write costs about the same for one page as for several. Past this many, little more is gained.
constexpr std::uint64_t kLongEnough = 32;
/// A grouped commit that starts a new extent looks for room for this many commits like itself.
constexpr std::uint64_t kCommitsOfAGroup = 8;

/// The sample forgets with this time constant, in leaves.
constexpr std::uint64_t kSampleLeaves = 512;
/// A sample of fewer pages could be full by chance, and earns spare room only in proportion.
constexpr std::uint64_t kLeastSamplePages = 64;
/// Shorter records take twice their bytes in any file, so to deny them spare room would only cost
/// speed. They count as this many bytes.
constexpr std::size_t kShortRecord = 32;

std::uint64_t share_of(std::uint64_t pages, double fraction) {
  return static_cast<std::uint64_t>(fraction * static_cast<double>(pages));
}

/// The first of the free pages at the end of the file, or `end` if there are none.
PageId start_of_free_end(const FreePages& free, PageId end) {
  return {end.value - free.pages_ending_at(end)};
}

}  // namespace

LeafSample add_leaf(LeafSample sample, Node leaf) {
  const std::size_t page_size = leaf.page_size();
  std::uint64_t pages = 1;
  std::uint64_t data =
      std::max(leaf.payload_bytes(), std::min(leaf.slots() * kShortRecord, leaf.used_bytes()));
  leaf.for_each_blob([&](std::size_t /*slot*/, const BlobRef& blob) {
    pages += (blob.sealed_size() + page_size - 1) / page_size;
    data += blob.length;
  });
  const auto add = [](std::uint64_t& sum, std::uint64_t more) {
    sum += more - (sum / kSampleLeaves);
  };
  // Whoever compresses values wants a small file more than the fastest commits.
  add(sample.leaves, leaf.format().is_packed() ? 0 : LeafSample::kPage);
  add(sample.pages, pages * LeafSample::kPage);
  add(sample.data, data * LeafSample::kPage / page_size);
  return sample;
}

std::uint64_t window_size(const LeafSample& sample, std::uint64_t used, std::uint64_t spent) {
  const auto real = [](std::uint64_t sum) { return static_cast<double>(sum); };
  // Large values earn no spare room. If they did, leaves would spread over the long free extents
  // that the next large values need.
  const double earned = std::min((kFileOverData * real(sample.data)) - real(sample.pages),
                                 kMostSpare * real(sample.leaves));
  const double share = earned / real(std::max(sample.pages, kLeastSamplePages * LeafSample::kPage));
  const std::uint64_t spare = share_of(used, std::clamp(share, kLeastSpare, kMostSpare));
  return std::max(spare - std::min(spare, spent), share_of(spare, kLeastWindow));
}

PageId end_of_window(const FreePages& free, PageId end, std::uint64_t window) {
  return window < free.pages() ? free.page_of_rank(window) : end + (window - free.pages());
}

Extent choose_in_window(const FreePages& free, PageId end, const PageRequest& request) {
  const std::uint64_t wanted = request.wanted;
  assert(wanted != 0);

  // 1. Find the limit: the first page past the window, or past the leaves' part of it.
  std::uint64_t window = request.window;
  if (request.role == PageRole::leaf) window -= share_of(window, kBranchShare);
  if (request.growth == Growth::only_if_nothing_is_free) window = std::min(window, free.pages());
  const PageId limit = end_of_window(free, end, window);

  // 2. A grouped commit goes on where the last one stopped.
  if (const auto next = request.follows;
      next && *next < limit && free.pages_starting_at(*next, wanted) == wanted) {
    return {*next, wanted};
  }

  // 3. Take the first extent that is long enough.
  const std::uint64_t sought =
      std::min(request.follows ? wanted * kCommitsOfAGroup : wanted, kLongEnough);
  const auto from = [&](PageId page) { return Extent{page, free.pages_starting_at(page, wanted)}; };
  if (const auto fit = free.first_fit(sought); fit && *fit + sought <= limit) {
    return from(*fit);
  }

  // 4. Grow the file, if the window reaches far enough past its end.
  if (const PageId tail = start_of_free_end(free, end); tail + sought <= limit) {
    return {tail, std::min(wanted, limit - tail)};
  }

  // 5. Take the longest extent that there is. If the window is empty, any free page will do.
  const std::uint64_t longest = free.longest_before(limit);
  if (longest == 0) return choose_first_pages(free, end, wanted);
  return from(free.first_fit(longest).value_or(end));
}

Extent choose_first_fit(const FreePages& free, PageId end, std::uint64_t count, Extent avoided) {
  std::optional<PageId> fit = free.first_fit(count);
  if (fit && *fit < avoided.end() && *fit + count > avoided.first) {
    fit = free.first_fit(count, avoided.end());
  }
  if (fit) return {*fit, count};
  return {std::max(start_of_free_end(free, end), std::min(avoided.end(), end)), count};
}

Extent choose_first_pages(const FreePages& free, PageId end, std::uint64_t wanted, Extent avoided) {
  const PageId first = choose_first_fit(free, end, 1, avoided).first;
  if (first == end) return {end, wanted};
  if (first < avoided.first) wanted = std::min(wanted, avoided.first - first);
  return {first, free.pages_starting_at(first, wanted)};
}

}  // namespace coppice
