// The source of a randomised test's decisions.
#pragma once

#include <cstdint>
#include <iterator>
#include <optional>
#include <random>
#include <string>
#include <string_view>

namespace coppice::test {

/// Draws from a seed, or from a fuzzer's bytes until they run out.
class Choices {
 public:
  explicit Choices(std::uint64_t seed) : random_(seed) {}
  explicit Choices(std::string_view script) : random_(script.size()), script_(script) {}

  [[nodiscard]] bool is_spent() const { return script_ && script_->empty(); }

  /// From 0 to `bound - 1`.
  std::uint64_t below(std::uint64_t bound) {
    if (!script_ || script_->empty()) return random_() % bound;
    std::uint64_t number = 0;
    for (std::uint64_t left = bound - 1; left != 0 && !script_->empty(); left >>= 8U) {
      number = (number << 8U) | static_cast<unsigned char>(script_->front());
      script_->remove_prefix(1);
    }
    return number % bound;
  }

  bool one_in(std::uint64_t odds) { return below(odds) == odds - 1; }

  template <class Container>
  auto& among(Container& items) {
    return *std::next(std::begin(items), static_cast<std::ptrdiff_t>(below(std::size(items))));
  }

  /// Bytes that cost one draw.
  std::string bytes(std::size_t size) {
    std::string text(size, '\0');
    std::uint64_t state = below(1U << 16U);
    for (char& byte : text) {
      state = (state * 6364136223846793005U) + 1442695040888963407U;
      byte = static_cast<char>(state >> 56U);
    }
    return text;
  }

 private:
  std::mt19937_64 random_;
  std::optional<std::string_view> script_;
};

/// An environment variable.
[[nodiscard]] std::optional<std::string> setting(const char* name);

/// COPPICE_SEED, or 1. It is printed.
[[nodiscard]] std::uint64_t seed();

/// `amount` times COPPICE_SCALE, which makes randomised tests longer or shorter.
[[nodiscard]] std::size_t scaled(std::size_t amount);

}  // namespace coppice::test
