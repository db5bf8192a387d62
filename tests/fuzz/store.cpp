// The input picks changes to a sample store, whose checksums are then made to match.

#include "support/damage/forgery.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const coppice::test::Forgery forgery;
  coppice::test::Choices choices({reinterpret_cast<const char*>(data), size});
  forgery.forge_and_use(choices);
  return 0;
}
