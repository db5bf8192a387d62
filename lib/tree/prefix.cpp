#include "tree/prefix.hpp"

namespace coppice {

std::optional<std::string> successor(std::string_view prefix) {
  const std::size_t last = prefix.find_last_not_of('\xFF');
  if (last == std::string_view::npos) return std::nullopt;
  std::string above(prefix.substr(0, last + 1));
  above.back() = static_cast<char>(static_cast<unsigned char>(above.back()) + 1);
  return above;
}

RankRange ranks_around(const Tree& tree, std::string_view prefix) {
  if (prefix.empty() || !tree.is_ordered() || !keeps_prefixes_together(tree.format.keys())) {
    return {0, tree.size()};
  }
  const std::optional<std::string> above = successor(prefix);
  if (tree.format.keys() == Collation::bytes) {
    return {tree.rank_of({prefix}), above ? tree.rank_of({*above}) : tree.size()};
  }
  return {above ? tree.rank_of({*above, Probe::Side::after}) : 0,
          tree.rank_of({prefix, Probe::Side::after})};
}

}  // namespace coppice
