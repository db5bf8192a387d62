#include "page/collation.hpp"

namespace coppice {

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
