#include "page/meta.hpp"

#include <algorithm>
#include <bit>

#include "os/blocks.hpp"
#include "os/process.hpp"
#include "page/bytes.hpp"
#include "page/checksum.hpp"
#include "page/node.hpp"

namespace coppice {
namespace {

constexpr std::size_t kPageSizeAt = 12;
constexpr std::size_t kTailAt = 376;

/// Calls `visit(offset, field)` for the short fields of the table in docs/format.md.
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
  visit(MetaPage::kFeaturesAt, meta.features);
  visit(280, meta.history);
}

constexpr std::size_t kOwnTagAt = MetaPage::kChecksumAt - sizeof(crypto::Tag);

crypto::Tag tag_of(const MetaPage& page, const Meta& meta, const crypto::MasterKey& key) {
  crypto::Tag tag{};
  crypto::hash(
      key.for_metas(),
      {bytes_of(page).substr(0, kTailAt + meta.free_list.tail_bytes),
       bytes_of(page).substr(kOwnTagAt - sizeof(crypto::KeySlot), sizeof(crypto::KeySlot))},
      tag);
  return tag;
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

void Meta::copy_from(const Meta& other) {
  static_assert(std::is_trivially_copyable_v<Meta>);
  os::copy_blocks(reinterpret_cast<char*>(this), reinterpret_cast<const char*>(&other),
                  sizeof other);
}

const MetaPage& MetaPage::rejected() {
  static constexpr MetaPage kRejected{{'r', 'e', 'j', 'e', 'c', 't', 'e', 'd'}};
  return kRejected;
}

void MetaPage::encode(const Meta& meta, const crypto::MasterKey* key) {
  store(bytes.data(), kMagic);
  store(&bytes[kVersionAt], kFormatVersion);
  store(&bytes[kPageSizeAt], static_cast<std::uint32_t>(meta.geometry.page_size()));
  for_each_field(meta, [&](std::size_t offset, const auto& field) {
    std::memcpy(&bytes[offset], &field, sizeof field);
  });
  os::copy_blocks(&bytes[kTailAt], meta.free_list_tail.data(), meta.free_list_tail.size());
  if (key != nullptr) store(&bytes[kOwnTagAt], tag_of(*this, meta, *key));
  set_checksum();
}

bool MetaPage::is_authentic(const Meta& meta, const crypto::MasterKey& key) const {
  return crypto::are_equal(load<crypto::Tag>(&bytes[kOwnTagAt]), tag_of(*this, meta, key));
}

bool MetaPage::decode(Meta& meta) const {
  for_each_field(meta, [&](std::size_t offset, auto& field) {
    std::memcpy(static_cast<void*>(&field), &bytes[offset], sizeof field);
  });
  os::copy_blocks(meta.free_list_tail.data(), &bytes[kTailAt], meta.free_list_tail.size());
  const auto page_size = load<std::uint32_t>(&bytes[kPageSizeAt]);
  meta.geometry = {.page_shift = static_cast<unsigned>(std::countr_zero(page_size))};
  return is_intact() && version() == kFormatVersion && is_page_size(page_size) &&
         meta.roots.is_possible(meta.geometry) && meta.durable <= meta.roots.commit &&
         meta.sealed_from <= kMetaSlots && meta.free_list.tail_bytes <= meta.tail_room().size() &&
         meta.free_list.newest_chunk.birth <= meta.roots.commit;
}

void MetaPage::set_checksum() { store(&bytes[kChecksumAt], checksum_of(*this)); }

bool MetaPage::is_intact() const { return has_magic() && checksum() == checksum_of(*this); }

UniqueId Origin::id_of(const Roots& roots) {
  return {.low = roots.commit.value, .high = checksum(bytes_of(roots), 0) | 1U};
}

std::uint8_t Start::doubt_of(std::int64_t gap_ms, bool predates_boot) {
  // A file system may round a ctime down by two seconds. An earlier one is of another file or
  // clock.
  if (gap_ms < -3000) return kSure;
  const auto gap = static_cast<std::uint64_t>(std::max<std::int64_t>(gap_ms, 0));
  const auto width = static_cast<std::uint8_t>(std::bit_width(gap));
  return std::clamp<std::uint8_t>(width, predates_boot ? kSure - 1 : 0, kSure);
}

void History::note_start(CommitId commit, std::uint8_t doubt) {
  // A sure start leaves only by the front, so that a receiver notices that it has gone.
  auto* dropped = std::ranges::min_element(starts.begin() + 1, starts.end() - 1, {}, &Start::doubt);
  if (dropped->doubt == Start::kSure) dropped = starts.begin();
  std::shift_left(dropped, starts.end(), 1);
  const std::uint64_t random = os::random_u64() | 1U;
  starts.back() = {commit.value & kLow48Bits, doubt, load<Start::Tag>(bytes_of(random).data())};
}

void History::note_put_back(CommitId from, CommitId newest) {
  for (Start& start : starts) {
    if (start.commit < std::min(from, newest).value) continue;
    start.doubt = Start::kSure;
    return;
  }
  note_start(newest, Start::kSure);
}

Moment History::moment_of(CommitId commit) const {
  Moment moment{.commit = commit.value & kLow48Bits,
                .time_ms = static_cast<std::uint64_t>(os::time_ms()) & kLow48Bits,
                .starts = {}};
  std::ranges::transform(starts, moment.starts.begin(), &Start::tag);
  return moment;
}

std::optional<CommitId> History::find_parting(const Moment& moment) const {
  for (const Start& start : starts) {
    if (start.commit <= moment.commit && std::ranges::count(moment.starts, start.tag) == 0) {
      return CommitId{start.commit};
    }
  }
  return std::nullopt;
}

}  // namespace coppice
