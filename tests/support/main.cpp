#include <gmock/gmock.h>

#include <optional>

#include "support/choices.hpp"
#include "support/interposer.hpp"

int main(int argc, char** argv) {
  testing::InitGoogleMock(&argc, argv);
  // With COPPICE_STAMMER set, every call is interrupted once and every transfer is short.
  std::optional<coppice::test::Stammer> stammer;
  if (coppice::test::setting("COPPICE_STAMMER")) stammer.emplace();
  return RUN_ALL_TESTS();
}
