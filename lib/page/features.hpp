// What a store uses beyond its format version. An older release refuses a store that uses any.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace coppice {

enum class Feature : std::uint8_t { pieces, compression, long_keys, alignment, types, encryption };

/// A meta's field: names, with commas between them and zeros after.
struct Features {
  [[nodiscard]] std::string_view text() const;
  [[nodiscard]] bool has(Feature feature) const;
  /// Whether this build knows them all.
  [[nodiscard]] bool are_known() const;
  /// They must be known.
  void add(Feature feature);

  friend bool operator==(const Features&, const Features&) = default;

  std::array<char, 32> field{};
};

}  // namespace coppice
