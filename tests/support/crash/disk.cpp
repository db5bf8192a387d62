#include "support/crash/disk.hpp"

#include <algorithm>

namespace coppice::test {

Disk::Disk(const std::optional<std::string>& image)
    : durable_(image.value_or("")),
      lengths_{durable_.size()},
      length_set_by_{{0, durable_.size()}},
      is_named_(image),
      is_name_durable_(image) {
  durable_.resize((durable_.size() + kSector - 1) / kSector * kSector);
}

void Disk::apply(const DiskEvent& event, Choices& choices) {
  switch (event.kind) {
    case DiskEvent::Kind::write:
      if (event.offset + event.bytes.size() > lengths_.back()) {
        set_length(event.offset + event.bytes.size());
      }
      if (lagging_length_) {
        lagging_length_ = std::max(*lagging_length_, event.offset + event.bytes.size());
      }
      for (std::size_t at = 0; at < event.bytes.size(); at += kSector) {
        write_sector((event.offset + at) / kSector, event.bytes.substr(at, kSector));
      }
      break;
    case DiskEvent::Kind::set_length:
      set_length(event.offset);
      lagging_length_.reset();
      break;
    case DiskEvent::Kind::sync: sync_before(event.offset); break;
    case DiskEvent::Kind::failed_sync:
      durable_ = sectors_after_cut(choices);
      lagging_length_ = lengths_.front();
      unsynced_.clear();
      break;
    case DiskEvent::Kind::named: is_named_ = true; break;
    case DiskEvent::Kind::directory_sync: is_name_durable_ = is_named_; break;
  }
  length_set_by_[++events_] = lengths_.back();
}

/// What was written while the sync ran may or may not be on the disk.
void Disk::sync_before(std::uint64_t event) {
  // A syncer that was passed over ends after later syncs, and takes back nothing of theirs.
  if (event < synced_before_) return;
  synced_before_ = event;
  for (auto& [sector, versions] : unsynced_) {
    const auto later = std::ranges::lower_bound(versions, event, {}, &Version::event);
    if (later == versions.begin()) continue;
    durable_.replace(sector * kSector, kSector, std::prev(later)->bytes);
    versions.erase(versions.begin(), later);
  }
  std::erase_if(unsynced_, [](const auto& sector) { return sector.second.empty(); });
  const std::uint64_t length = length_set_by_.at(event);
  lengths_ = {std::min(lagging_length_.value_or(length), length)};
  for (; event <= events_; ++event) lengths_.push_back(length_set_by_.at(event));
}

void Disk::write_sector(std::size_t sector, std::string bytes) {
  // A sector that is rewritten with the bytes it already holds stays as it is.
  if (!unsynced_.contains(sector) && durable_.compare(sector * kSector, kSector, bytes) == 0) {
    return;
  }
  unsynced_[sector].push_back({events_, std::move(bytes)});
}

void Disk::set_length(std::uint64_t length) {
  for (std::uint64_t at = length; at < lengths_.back(); at += kSector) {
    write_sector(at / kSector, std::string(kSector, '\0'));
  }
  durable_.resize(std::max<std::uint64_t>(durable_.size(), length));
  lengths_.push_back(length);
}

std::string Disk::sectors_after_cut(Choices& choices) const {
  // Independent odds would almost never keep a whole commit, or a whole meta with one page lost.
  enum class Style : std::uint8_t {
    all,
    none,
    by_sector,
    by_page,
    all_but_one,
    metas_only,
    metas_and_most
  };
  constexpr std::size_t kPerPage = 4096 / kSector;
  constexpr std::size_t kMetaSectors = 3 * kPerPage;
  const auto style = static_cast<Style>(choices.below(7));
  const std::size_t victim = unsynced_.empty() ? 0 : choices.among(unsynced_).first;
  const std::uint64_t dice = choices.below(1U << 30U);

  std::string image = durable_;
  for (const auto& [sector, versions] : unsynced_) {
    const std::uint64_t roll = (((sector / kPerPage) + dice) * 0x9E3779B97F4A7C15U) >> 40U;
    const std::size_t newest = versions.size();
    std::size_t version = newest;  // Zero is the durable one, and past the newest is garbage.
    if (style == Style::none || (style == Style::metas_only && sector >= kMetaSectors)) version = 0;
    if (style == Style::by_sector || (style == Style::all_but_one && sector == victim)) {
      version = choices.below(newest + 2);
    }
    if (style == Style::by_page) version = roll % (newest + 1);
    if (style == Style::metas_and_most && sector >= kMetaSectors && roll % 8 == 0) {
      version = newest - 1;
    }
    if (version == 0) continue;
    image.replace(sector * kSector, kSector,
                  version > newest ? choices.bytes(kSector) : versions[version - 1].bytes);
  }
  return image;
}

std::optional<std::string> Disk::cut(Choices& choices) const {
  if (!is_name_durable_ && (!is_named_ || choices.one_in(2))) return std::nullopt;
  std::string image = sectors_after_cut(choices);
  image.resize(choices.one_in(2) ? lengths_.back() : choices.among(lengths_));
  return image;
}

}  // namespace coppice::test
