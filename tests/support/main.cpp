#include <gmock/gmock.h>

#include <cstdlib>
#include <optional>

#include "support/interposer.hpp"

int main(int argc, char** argv) {
  testing::InitGoogleMock(&argc, argv);
  // With COPPICE_STAMMER set, every call is interrupted once and every transfer is short.
  std::optional<coppice::test::Stammer> stammer;
  if (std::getenv("COPPICE_STAMMER") != nullptr)
    stammer.emplace();  // NOLINT(concurrency-mt-unsafe)
  return RUN_ALL_TESTS();
}
