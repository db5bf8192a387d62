#include "support/choices.hpp"

#include <algorithm>
#include <cstdlib>
#include <iostream>

namespace coppice::test {
std::optional<std::string> setting(const char* name) {
  const char* const value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): never set here.
  return value != nullptr ? std::optional(value) : std::nullopt;
}

std::uint64_t seed() {
  const std::uint64_t value = std::stoull(setting("COPPICE_SEED").value_or("1"));
  std::cout << "COPPICE_SEED=" << value << '\n' << std::flush;
  return value;
}

std::size_t scaled(std::size_t amount) {
  const double wanted =
      static_cast<double>(amount) * std::stod(setting("COPPICE_SCALE").value_or("1"));
  return std::max<std::size_t>(1, static_cast<std::size_t>(wanted));
}

}  // namespace coppice::test
