// Searching pages of the default format: whole keys in byte order, one value each.
//
// A lookup in a large store mostly waits for memory. The processor can start on the next lookup
// meanwhile, but only past branches that it predicts. So this has few that depend on the data.
#pragma once

#include "page/search.hpp"

namespace coppice {

/// A key, with its first bytes copied where they can be read without regard to its length.
class PlainKey {
 public:
  /// The longest prefix that lies in a page's header.
  static constexpr std::size_t kShort = sizeof(NodeHeader::short_prefix);

  PlainKey() = default;
  explicit PlainKey(std::string_view key) : key_(key) {
    padded_.fill(0);
    char* const to = padded_.data() + kLead;
    const auto copy_ends = [&]<std::size_t kSize>(std::size_t size) {
      std::memcpy(to, key.data(), kSize);
      std::memcpy(to + size - kSize, key.data() + size - kSize, kSize);
    };
    if (key.size() >= 16) {
      copy_ends.operator()<16>(std::min<std::size_t>(key.size(), 32));
    } else if (key.size() >= 8) {
      copy_ends.operator()<8>(key.size());
    } else if (key.size() >= 4) {
      copy_ends.operator()<4>(key.size());
    } else if (!key.empty()) {
      for (const std::size_t at : {std::size_t{0}, key.size() / 2, key.size() - 1}) {
        to[at] = key[at];
      }
    }
    first_word_ = load<std::uint64_t>(key.size() >= 8 ? key.data() : to);
  }

  [[nodiscard]] std::string_view view() const { return key_; }

  /// Its head in a page whose prefix has `length` bytes.
  [[nodiscard]] Head head_after(std::size_t length) const {
    if (length > kShort) [[unlikely]] {
      return head_of(Collation::bytes, after_front(Collation::bytes, key_, length));
    }
    return head_after_short(length);
  }
  [[nodiscard]] Head head_after_short(std::size_t length) const {
    return head_of(Collation::bytes, {padded_.data() + kLead + length, kHeadSize});
  }

  template <class Kernel>
  [[nodiscard]] bool has_prefix_of(Node node) const {
    if (node.prefix_length() > kShort) [[unlikely]] {
      return key_.starts_with(node.prefix());
    }
    return has_short_prefix_of<Kernel>(node);
  }
  /// False for any prefix that is not short.
  template <class Kernel>
  [[nodiscard]] bool has_short_prefix_of(Node node) const {
    const std::size_t length = node.prefix_length();
    if (length > key_.size()) [[unlikely]] {
      return false;
    }
    // A wide load of what narrower stores have just written waits for every earlier store, such as
    // the last put's. Most prefixes are short enough to do without.
    if (length < sizeof first_word_) [[likely]] {
      const auto differing = first_word_ ^ load<std::uint64_t>(node.header().short_prefix.data());
      return (differing & ((std::uint64_t{1} << (8 * length)) - 1)) == 0;
    }
    const std::uint32_t differing =
        Kernel::differing_bytes(padded_.data(), node.data() + kCacheLine - kCompared);
    return length <= kShort && ((differing >> kLead) & ((1U << length) - 1)) == 0;
  }

 private:
  /// Lines the copy up with the end of a page's header, where the prefix is.
  static constexpr std::size_t kLead = kCompared - kShort;

  std::string_view key_;
  std::uint64_t first_word_;
  std::array<char, kLead + kShort + kHeadSize> padded_;
};

/// Narrows tied slots to the place of `key`. Their cells are all fetched at once, not in turn.
/// `omitted` is how many bytes each cell lacks of its key, and `key` lacks them too.
[[nodiscard, gnu::noinline]] inline Position bisect_tied(Node node, SlotRange tied,
                                                         std::string_view key,
                                                         std::size_t omitted) {
  constexpr std::size_t kMostFetched = kHeadBlock;
  if (tied.last - tied.first > 1 && tied.last - tied.first <= kMostFetched) {
    for (std::size_t slot = tied.first; slot < tied.last; ++slot) {
      prefetch(node.data() + node.offset(slot));
      prefetch(node.data() + node.offset(slot) + kCellHeaderSize + key.size());
    }
  }
  while (tied.first < tied.last) {
    const std::size_t middle = (tied.first + tied.last) / 2;
    const char* const cell = node.data() + node.offset(middle);
    const int side = compare_bytes({cell + kCellHeaderSize, load_u16(cell) - omitted}, key);
    if (side == 0) return {.item = middle, .found = true};
    if (side < 0) {
      tied.first = middle + 1;
    } else {
      tied.last = middle;
    }
  }
  return {.item = tied.first, .found = false};
}

/// The child of `branch` for a key with `head`, unless the next slot has that head too.
template <class Kernel>
[[nodiscard]] std::size_t last_head_below(Node branch, Head head) {
  return first_head_from<Kernel>(branch.heads() + kHeadSize, branch.slots() - 1, head);
}

/// `route` for the place before `key`. If heads leave several children, `on_tie` is told which.
template <class Kernel, class OnTie>
[[nodiscard]] std::size_t route_plain(Node branch, const PlainKey& key, OnTie&& on_tie) {
  const std::size_t length = branch.prefix_length();
  if (!key.has_prefix_of<Kernel>(branch)) [[unlikely]] {
    return compare_bytes(key.view(), branch.prefix()) < 0 ? 0 : branch.slots() - 1;
  }
  const Head head = key.head_after(length);
  const std::size_t last_below = last_head_below<Kernel>(branch, head);
  // Past the last head lie offsets, which at worst look like a tie.
  if (branch.head(last_below + 1) != head) [[likely]] {
    return last_below;
  }
  prefetch(branch.extras() + (last_below * sizeof(PageRef)));
  prefetch(branch.extras() + (last_below * sizeof(PageRef)) + kCacheLine);
  const SlotRange tied = tied_from<Kernel>(branch, last_below + 1, head);
  on_tie(SlotRange{last_below, tied.last});
  const Position place =
      bisect_tied(branch, tied, after_front(Collation::bytes, key.view(), length), length);
  return place.found ? place.item : place.item - 1;
}

template <class Kernel>
[[nodiscard]] std::size_t route_plain(Node branch, const PlainKey& key) {
  return route_plain<Kernel>(branch, key, [](SlotRange /*children*/) {});
}

/// The slots of `leaf` among which `key` is, if it is there at all. Cells hold whole keys, so the
/// prefix need not be compared.
template <class Kernel>
[[nodiscard]] SlotRange slots_to_try(Node leaf, const PlainKey& key) {
  return slots_with_head<Kernel>(leaf, 0, key.head_after(leaf.prefix_length()));
}

/// Where `key` is among the slots to try.
[[nodiscard]] inline Position find_among(Node leaf, SlotRange tied, std::string_view key) {
  constexpr std::size_t kMostTried = 8;
  if (tied.last - tied.first > kMostTried) return bisect_tied(leaf, tied, key, 0);
  // Trying each is quicker than bisecting: the guess that it is not the one is mostly right.
  for (std::size_t slot = tied.first; slot < tied.last; ++slot) {
    const char* const cell = leaf.data() + leaf.offset(slot);
    prefetch(cell + kCellHeaderSize + key.size() + sizeof(std::uint64_t));  // The value.
    if (load_u16(cell) == key.size() && starts_with(cell + kCellHeaderSize, key)) {
      return {.item = slot, .found = true};
    }
  }
  return {};
}

/// `locate` for the place before `key`.
template <class Kernel>
[[nodiscard]] Position locate_plain(Node leaf, const PlainKey& key) {
  if (!key.has_prefix_of<Kernel>(leaf)) [[unlikely]] {
    return {.item = compare_bytes(key.view(), leaf.prefix()) < 0 ? 0 : leaf.slots(),
            .found = false};
  }
  const SlotRange tied = slots_to_try<Kernel>(leaf, key);
  return tied.first == tied.last ? Position{tied.first, false}
                                 : bisect_tied(leaf, tied, key.view(), 0);
}

}  // namespace coppice
