#include "page/features.hpp"

#include <algorithm>
#include <string>

namespace coppice {
namespace {

constexpr std::array<std::string_view, 6> kFeatureNames = {"pieces", "zstd",  "long",
                                                           "align",  "types", "key"};

/// One bit for each name in `text`, in the order of `Feature`, and the next for any other name.
unsigned bits_of(std::string_view text) {
  unsigned bits = 0;
  while (!text.empty()) {
    const std::string_view name = text.substr(0, text.find(','));
    bits |=
        1U << static_cast<unsigned>(std::ranges::find(kFeatureNames, name) - kFeatureNames.begin());
    text.remove_prefix(std::min(text.size(), name.size() + 1));
  }
  return bits;
}

unsigned bit_of(Feature feature) { return 1U << static_cast<unsigned>(feature); }

}  // namespace

std::string_view Features::text() const { return {field.begin(), std::ranges::find(field, '\0')}; }

bool Features::has(Feature feature) const {
  return field[0] != 0 && (bits_of(text()) & bit_of(feature)) != 0;
}

bool Features::are_known() const { return bits_of(text()) >> kFeatureNames.size() == 0; }

void Features::add(Feature feature) {
  const unsigned bits = bits_of(text()) | bit_of(feature);
  std::string names;
  for (std::size_t index = 0; index < kFeatureNames.size(); ++index) {
    if ((bits >> index & 1U) != 0) {
      names.append(names.empty() ? "" : ",").append(kFeatureNames[index]);
    }
  }
  field = {};
  names.copy(field.data(), field.size());
}

}  // namespace coppice
