#include "support/choices.hpp"

#include <algorithm>
#include <cstdlib>
#include <iostream>

namespace coppice::test {
namespace {

std::string setting(const char* name) {
  const char* const value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): never set here.
  return value != nullptr ? value : "1";
}

}  // namespace

std::uint64_t seed() {
  const std::uint64_t value = std::stoull(setting("COPPICE_SEED"));
  std::cout << "COPPICE_SEED=" << value << '\n' << std::flush;
  return value;
}

std::size_t scaled(std::size_t amount) {
  const double wanted = static_cast<double>(amount) * std::stod(setting("COPPICE_SCALE"));
  return std::max<std::size_t>(1, static_cast<std::size_t>(wanted));
}

}  // namespace coppice::test
