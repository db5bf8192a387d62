#include "db/guarded_views.hpp"

#include <new>

namespace coppice::detail {

std::string_view GuardedViews::guard(std::string_view view) noexcept {
  constexpr std::size_t kOverhead = 64;
  if (view.empty() || view.size() + kOverhead > kMostBytes - bytes_) return view;
  try {
    const std::vector<char>& copy = copies_.emplace_back(view.begin(), view.end());
    bytes_ += view.size() + kOverhead;
    return {copy.data(), copy.size()};
  } catch (const std::bad_alloc&) {
    return view;
  }
}

void GuardedViews::end() noexcept {
  copies_.clear();
  bytes_ = 0;
}

}  // namespace coppice::detail
