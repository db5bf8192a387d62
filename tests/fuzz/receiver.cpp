// The input picks changes to what a source once sent, whose checksums are then made to match.

#include "support/damage/recorded_source.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const coppice::test::RecordedSource source;
  coppice::test::Choices choices({reinterpret_cast<const char*>(data), size});
  source.play(source.forge(choices));
  return 0;
}
