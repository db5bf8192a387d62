#include "support/fixture.hpp"
#include "support/model/model_run.hpp"

namespace coppice::test {
namespace {

TEST(ModelTest, EveryKindOfTableMatchesStandardContainers) {
  const std::uint64_t first = seed() << 32U;
  for (std::uint64_t run = first; run < first + scaled(25); ++run) {
    const TempDir dir(TempDir::Where::memory);
    Choices choices(run);
    ASSERT_NO_THROW(ModelRun(choices, dir / "model.db").run(60)) << "run " << run;
  }
}

TEST(ModelTest, DeepTreesMatchStandardContainers) {
  const std::uint64_t first = seed() << 32U;
  for (std::uint64_t run = first; run < first + scaled(3); ++run) {
    const TempDir dir;
    Choices choices(run);
    ASSERT_NO_THROW(
        ModelRun(choices, dir / "model.db", {.burst = 4000, .largest_value = 9000}).run(20))
        << "run " << run;
  }
}

}  // namespace
}  // namespace coppice::test
