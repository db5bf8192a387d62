#include "space/extent_set.hpp"

#include <cassert>
#include <iterator>

namespace coppice {

bool ExtentSet::insert(Extent extent) {
  assert(extent.count != 0);
  auto joined = firsts_.upper_bound(extent.first);
  if (joined != firsts_.end() && joined->second < extent.end()) return false;
  if (joined == firsts_.end() || joined->second != extent.end()) {
    joined = firsts_.emplace_hint(joined, extent.end(), extent.first);
  }
  joined->second = extent.first;
  if (joined != firsts_.begin() && std::prev(joined)->first == extent.first) {
    joined->second = std::prev(joined)->second;
    firsts_.erase(std::prev(joined));
  }
  pages_ += extent.count;
  return true;
}

bool ExtentSet::erase(Extent extent) {
  assert(extent.count != 0);
  const auto whole = firsts_.lower_bound(extent.end());
  if (whole == firsts_.end() || whole->second > extent.first) return false;
  if (whole->second < extent.first) firsts_.emplace_hint(whole, extent.first, whole->second);
  whole->second = extent.end();
  if (whole->first == extent.end()) firsts_.erase(whole);
  pages_ -= extent.count;
  return true;
}

}  // namespace coppice
