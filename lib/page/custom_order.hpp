// Making a `CustomOrder` of a comparison function.
#pragma once

#include "page/search.hpp"

namespace coppice {

/// Compiles the searches of a page and of a run for one type of function, so that they call it
/// directly. A `Function` either is called as `function(stored, sought)`, or has a member
/// `against(sought)` that does its share of the work once and returns what is called with `stored`.
template <class Function>
class CustomSearches {
 public:
  /// `function` must outlive the result.
  [[nodiscard]] static CustomOrder of(const Function& function) { return {&function, &kCalls}; }

 private:
  static auto against(const void* erased, std::string_view sought) {
    const Function& function = *static_cast<const Function*>(erased);
    if constexpr (requires { function.against(sought); }) {
      return function.against(sought);
    } else {
      return [&function, sought](std::string_view stored) { return function(stored, sought); };
    }
  }

  static int compare(const void* function, std::string_view stored, std::string_view sought) {
    const auto side = against(function, sought)(stored);
    return static_cast<int>(side > 0) - static_cast<int>(side < 0);
  }

  /// `bisect`, but both keys that can come next are looked up while the function runs.
  static Position find_key(const void* function, const Node& node, std::string_view key) {
    const auto compare_with = against(function, key);
    const char* const page = node.data();
    const char* const offsets = node.offsets();
    const std::size_t slots = node.slots();
    const auto look_up = [&](std::size_t slot) {
      const std::size_t offset = load_u16(offsets + (2 * std::min(slot, slots - 1)));
      return (load_u16(page + offset) << 32U) | offset;
    };
    std::size_t first = node.layout().first_keyed();
    std::size_t places = slots - first + 1;
    std::uint64_t stored = look_up(first + (places / 2) - 1);
    bool found = false;
    while (places > 1) {
      const std::size_t half = places / 2;
      places -= half;
      const std::uint64_t lower = look_up(first + (places / 2) - 1);
      const std::uint64_t change = lower ^ look_up(first + half + (places / 2) - 1);
      const auto side = compare_with(
          {page + kCellHeaderSize + static_cast<std::uint32_t>(stored), stored >> 32U});
      const auto is_before = -static_cast<std::uint64_t>(side < 0);
      stored = lower ^ (change & is_before);
      first += half & is_before;
      found |= side == 0;
    }
    return {first, found && first < slots};
  }

  static Position find_value(const void* function, const Run& run, std::string_view value) {
    const auto compare_with = against(function, value);
    return find_among({0, run.count}, [&](std::size_t index) { return compare_with(run[index]); });
  }

  static constexpr CustomOrder::Calls kCalls{compare, find_key, find_value};
};

template <class Function>
[[nodiscard]] CustomOrder custom_order(const Function& function) {
  return CustomSearches<Function>::of(function);
}

}  // namespace coppice
