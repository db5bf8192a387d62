// Making AddressSanitizer see the use of a view that a write transaction has ended.
#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" [[gnu::weak]] int __asan_address_is_poisoned(const volatile void* address);

namespace coppice::detail {

/// Whether the program runs under AddressSanitizer, whether or not this library was built for it.
[[nodiscard]] inline bool has_address_sanitizer() { return __asan_address_is_poisoned != nullptr; }

/// A dead view still points at readable memory, and often at the right bytes, so a program that
/// uses one passes its tests. Under AddressSanitizer a writer therefore hands out copies on the
/// heap, and frees them when the views would end.
class GuardedViews {
 public:
  /// Returns a copy of `view`, or `view` itself once the copies have grown too large.
  [[nodiscard]] std::string_view guard(std::string_view view) noexcept;
  /// Frees every copy.
  void end() noexcept;
  /// Makes no more copies until `end`, because they would not show what the caller writes into a
  /// reserved value.
  void pause() noexcept { bytes_ = kMostBytes; }

 private:
  static constexpr std::size_t kMostBytes = std::size_t{64} << 20U;

  std::vector<std::vector<char>> copies_;
  std::size_t bytes_ = 0;
};

}  // namespace coppice::detail
