#include "copy/range_repair.hpp"

#include <algorithm>
#include <vector>

#include "page/checksum.hpp"
#include "tree/tree_cursor.hpp"
#include "tree/value_parts.hpp"
#include "tree/walk.hpp"

namespace coppice {
namespace {

using detail::TableState;

/// What the receiver has in a range.
enum class RangeState : char { same, different, empty };

/// A request has no more ranges than this, which bounds the memory of both ends.
constexpr std::uint64_t kMostRanges = 8192;

template <class Visit>
void for_each_record(const Tree& tree, RankRange range, Visit&& visit) {
  Walk walk(tree);
  TreeCursor cursor(walk.tree());
  for (std::uint64_t rank = range.first; rank < range.last; ++rank) {
    rank == range.first ? cursor.seek_rank(rank) : cursor.next();
    if (walk.renew()) cursor.reload();
    visit(walk.tree(), cursor.entry());
  }
}

class RepairSender {
 public:
  RepairSender(const Tree& tree, std::uint64_t seed, StepWriter& steps, FrameReader& answers)
      : tree_(tree), seed_(seed), steps_(steps), out_(steps.frames()), answers_(answers) {}

  void run() {
    // Each round reads every range that differs, so the first cuts a large table finely.
    const std::uint64_t size = tree_.size();
    uncut_.push_back({{0, size}, std::clamp(size / 1024, kFanOut, kMostRanges / 2)});
    while (!uncut_.empty()) act_on(ask());
  }

 private:
  static constexpr std::uint64_t kFanOut = 8;
  /// To cut up a range of this size would take about as many bytes as to send it.
  static constexpr std::uint64_t kSmallBytes = 256;

  struct Uncut {
    RankRange range;
    std::uint64_t pieces;
  };
  struct Asked {
    RankRange range;
    std::uint64_t bytes;
  };

  /// Taking the newest first keeps the list short, even if everything differs.
  std::vector<Asked> ask() {
    std::vector<Asked> asked;
    steps_.write(Op::compare);
    for (; !uncut_.empty() && asked.size() <= kMostRanges / 2; uncut_.pop_back()) {
      const RankRange whole = uncut_.back().range;
      const std::uint64_t pieces = std::min(uncut_.back().pieces, whole.size());
      out_.put_number(pieces);
      put_bound(whole.first);
      RankRange piece{whole.first, whole.first};
      for (std::uint64_t left = pieces; left != 0; --left) {
        piece = {piece.last, piece.last + ((whole.last - piece.last) / left)};
        const Digest digest = digest_of(tree_, piece, seed_);
        put_bound(piece.last);
        out_.put_number(piece.size());
        out_.put_value(digest.hash);
        asked.push_back({piece, digest.bytes});
      }
    }
    out_.put_number(0);
    out_.flush();
    return asked;
  }

  void act_on(const std::vector<Asked>& asked) {
    std::string states;
    answers_.take_bytes(states, asked.size());
    if (states.size() != asked.size()) answers_.refuse_as_malformed();
    RankRange unsent;  // Adjacent ranges are sent as one.
    for (std::size_t i = 0; i < asked.size(); ++i) {
      const auto [range, bytes] = asked[i];
      const auto state = static_cast<RangeState>(states[i]);
      if (state == RangeState::same) continue;
      if (state != RangeState::empty && range.size() > 1 && bytes > kSmallBytes) {
        uncut_.push_back({range, std::clamp<std::uint64_t>(2 * bytes / kSmallBytes, 2, kFanOut)});
      } else if (range.first == unsent.last) {
        unsent.last = range.last;
      } else {
        send(std::exchange(unsent, range));
      }
    }
    send(unsent);
  }

  void send(RankRange range) {
    if (range.size() == 0) return;
    steps_.write(Op::erase_range);
    put_bound(range.first);
    put_bound(range.last);
    for_each_record(tree_, range, [&](const Tree& walked, const Entry& record) {
      steps_.write_put(walked, record);
    });
  }

  /// The place just before the record with that rank. The outermost bounds are open, so that they
  /// take in whatever the receiver has beyond the source's records.
  void put_bound(std::uint64_t rank) {
    const bool is_open = rank == 0 || rank == tree_.size();
    steps_.write_bound(tree_, is_open ? std::nullopt : std::optional(rank));
  }

  const Tree& tree_;
  std::uint64_t seed_;
  StepWriter& steps_;
  FrameWriter& out_;
  FrameReader& answers_;
  std::vector<Uncut> uncut_;
};

}  // namespace

Digest digest_of(const Tree& tree, RankRange range, std::uint64_t seed) {
  Digest digest{.hash = seed};
  ReusedRoom room;
  for_each_record(tree, range, [&](const Tree& walked, const Entry& record) {
    ValueParts value(walked, record);
    digest.hash = checksum(record.key, digest.hash);
    value.for_each_part(room,
                        [&](std::string_view part) { digest.hash = checksum(part, digest.hash); });
    digest.bytes += record.key.size() + value.size();
  });
  return digest;
}

void send_repair(const TableState& table, std::uint64_t seed, StepWriter& steps,
                 FrameReader& answers) {
  steps.write(Op::merge);
  steps.frames().put_bytes(table.name);
  RepairSender(table.tree, seed, steps, answers).run();
  steps.write(Op::end);
}

std::string compare_ranges(FrameReader& in, const TableState* table, std::uint64_t seed) {
  std::string states;
  while (const std::uint64_t pieces = in.take_number(kMostRanges - states.size())) {
    RankRange range{.last = take_bound(in, table, 0)};
    for (std::uint64_t piece = 0; piece < pieces; ++piece) {
      range = take_range_from(in, table, range.last);
      const std::uint64_t count = in.take_number();
      const auto hash = in.take_value<std::uint64_t>();
      const bool is_same = table != nullptr && count == range.size() &&
                           hash == digest_of(table->tree, range, seed).hash;
      const RangeState otherwise = range.size() == 0 ? RangeState::empty : RangeState::different;
      states += static_cast<char>(is_same ? RangeState::same : otherwise);
    }
  }
  return states;
}

}  // namespace coppice
