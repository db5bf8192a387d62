#include "page/collation.hpp"

namespace coppice {

int compare_from_end(std::string_view a, std::string_view b) {
  while (a.size() >= 8 && b.size() >= 8) {
    const auto x = load<std::uint64_t>(&a[a.size() - 8]);
    const auto y = load<std::uint64_t>(&b[b.size() - 8]);
    if (x != y) return x < y ? -1 : 1;
    a.remove_suffix(8);
    b.remove_suffix(8);
  }
  const std::size_t shared = shared_front(Collation::from_end, a, b);
  a.remove_suffix(shared);
  b.remove_suffix(shared);
  if (a.empty() || b.empty()) return static_cast<int>(b.empty()) - static_cast<int>(a.empty());
  return static_cast<unsigned char>(a.back()) - static_cast<unsigned char>(b.back());
}

void put_head_bytes(Collation collation, Head head, std::size_t count, char* out) {
  // The head of no bytes is all that `head_of` mixes in.
  const auto bits =
      static_cast<std::uint32_t>(head) ^ static_cast<std::uint32_t>(head_of(collation, {}));
  for (std::size_t at = 0; at < count; ++at) {
    out[collation == Collation::from_end ? count - 1 - at : at] =
        static_cast<char>(bits >> (24 - (8 * at)));
  }
}

std::size_t shared_front(Collation collation, std::string_view a, std::string_view b) {
  if (collation == Collation::opaque) return 0;
  const std::size_t most = std::min(a.size(), b.size());
  std::size_t shared = 0;
  if (collation == Collation::from_end) {
    while (shared < most && a[a.size() - 1 - shared] == b[b.size() - 1 - shared]) ++shared;
  } else {
    while (shared < most && a[shared] == b[shared]) ++shared;
  }
  return shared;
}

std::string_view shortest_separator(Collation collation, std::string_view left,
                                    std::string_view right) {
  if (collation == Collation::opaque) return right;
  const std::size_t length = shared_front(collation, left, right) + 1;
  if (collation != Collation::descending) return front(collation, right, length);
  // Descending, a string sorts after all that it is a prefix of.
  return length < left.size() && length < right.size() ? left.substr(0, length) : right;
}

}  // namespace coppice
