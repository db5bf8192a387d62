#include "page/history.hpp"
#include "page/node.hpp"

#include <algorithm>
#include <bit>

namespace coppice {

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
