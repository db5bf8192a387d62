// The input picks a sequence of operations, each checked against the model.

#include "support/files.hpp"
#include "support/model/model_run.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace coppice::test;
  static const TempDir dir(TempDir::Where::memory);
  std::filesystem::remove(dir / "model.db");
  Choices choices({reinterpret_cast<const char*>(data), size});
  ModelRun(choices, dir / "model.db", {.burst = 200, .largest_value = 70'000}).run(30);
  return 0;
}
