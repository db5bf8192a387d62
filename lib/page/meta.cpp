#include "page/meta.hpp"

#include <algorithm>
#include <bit>
#include "page/bytes.hpp"
#include "page/checksum.hpp"
#include "page/node.hpp"

namespace coppice {
namespace {

constexpr std::size_t kPageSizeAt = 12;
using Features = std::array<char, 32>;

/// Calls `visit(offset, field)` for the fields of the table in docs/format.md.
template <class AnyMeta, class Visit>
void for_each_field(AnyMeta& meta, const Visit& visit) {
  visit(16, meta.store_id);
  visit(MetaPage::kRootsAt, meta.roots);
  visit(128, meta.durable);
  visit(136, meta.next_table);
  visit(144, meta.size_limit);
  visit(152, meta.origin);
  visit(184, meta.sealed_from);
  visit(MetaPage::kFreeListAt, meta.free_list);
  visit(280, meta.history);
  visit(376, meta.free_list_tail);
}

std::uint64_t checksum_of(const MetaPage& page) {
  return checksum(bytes_of(page).substr(0, MetaPage::kChecksumAt), 0);
}

}  // namespace

bool Roots::is_possible(const Geometry& geometry) const {
  const auto possible = [&](const PageRef& root) {
    return root.is_possible_root(geometry, commit, end);
  };
  return commit < kCommitIdLimit && end >= geometry.first_page() && end <= kPageIdLimit &&
         possible(unnamed) && possible(catalog) && possible(snapshots);
}

const MetaPage& MetaPage::rejected() {
  static constexpr MetaPage kRejected{{'r', 'e', 'j', 'e', 'c', 't', 'e', 'd'}};
  return kRejected;
}

void MetaPage::encode(const Meta& meta) {
  store(bytes.data(), kMagic);
  store(&bytes[kVersionAt], kFormatVersion);
  store(&bytes[kPageSizeAt], static_cast<std::uint32_t>(meta.geometry.page_size()));
  store(&bytes[kFeaturesAt], Features{});
  for_each_field(meta, [&](std::size_t offset, const auto& field) {
    std::memcpy(&bytes[offset], &field, sizeof field);
  });
  set_checksum();
}

bool MetaPage::decode(Meta& meta) const {
  for_each_field(meta, [&](std::size_t offset, auto& field) {
    std::memcpy(static_cast<void*>(&field), &bytes[offset], sizeof field);
  });
  const auto page_size = load<std::uint32_t>(&bytes[kPageSizeAt]);
  meta.geometry = {.page_shift = static_cast<unsigned>(std::countr_zero(page_size))};
  return is_intact() && version() == kFormatVersion && is_page_size(page_size) &&
         meta.roots.is_possible(meta.geometry) && meta.durable <= meta.roots.commit &&
         meta.sealed_from <= kMetaSlots &&
         meta.free_list.tail_bytes <= meta.free_list_tail.size() &&
         meta.free_list.newest_chunk.birth <= meta.roots.commit;
}

std::string_view MetaPage::features() const {
  const std::string_view field(&bytes[kFeaturesAt], sizeof(Features));
  return field.substr(0, field.find('\0'));
}

void MetaPage::set_checksum() { store(&bytes[kChecksumAt], checksum_of(*this)); }

bool MetaPage::is_intact() const { return has_magic() && checksum() == checksum_of(*this); }

UniqueId Origin::id_of(const Roots& roots) {
  return {.low = roots.commit.value, .high = checksum(bytes_of(roots), 0) | 1U};
}

Moment Moment::at(CommitId commit, std::int64_t time_ms, std::int64_t gap_ms) {
  constexpr std::int64_t kLatest = (std::int64_t{1} << 44U) - 1;
  constexpr std::int64_t kSureGap = 1023;
  const auto within = [](std::int64_t value, std::int64_t most) {
    return static_cast<std::uint64_t>(std::clamp<std::int64_t>(value, 0, most));
  };
  return {.commit = commit.value & kLow48Bits,
          .time_ms = within(time_ms, kLatest) & kLatest,
          .doubt = static_cast<std::uint64_t>(std::bit_width(within(gap_ms, kSureGap))) & 15U};
}

void History::note_written(CommitId commit, std::int64_t now_ms) {
  written = Moment::at(commit, std::max(now_ms, static_cast<std::int64_t>(written.time_ms)));
}

void History::note_start(std::int64_t gap_ms) {
  // Unused entries come first, and have no doubt.
  const auto doubt_of = [](const Moment& start) -> std::uint64_t { return start.doubt; };
  auto* const dropped = std::ranges::min_element(starts.begin(), starts.end() - 1, {}, doubt_of);
  std::shift_left(dropped, starts.end(), 1);
  starts.back() = Moment::at({written.commit}, static_cast<std::int64_t>(written.time_ms), gap_ms);
}

bool History::has_left(const Moment& moment) const {
  return std::ranges::any_of(starts, [&](const Moment& start) {
    return start.commit <= moment.commit && start.time_ms > moment.time_ms;
  });
}

}  // namespace coppice
