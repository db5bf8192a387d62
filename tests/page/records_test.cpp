#include "page/records.hpp"

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

TEST(TableRecordTest, RefusesAWidthThatItsOptionsWouldNotEnforce) {
  const auto decodes = [](const TableRecord& record) {
    return TableRecord::decode(record.encode(), {.page_shift = 12}, {}).has_value();
  };
  EXPECT_TRUE(decodes({.options = {.duplicates = Duplicates::fixed_width}, .value_width = 8}));
  EXPECT_FALSE(decodes({.options = {.duplicates = Duplicates::sorted}, .value_width = 8}));
  EXPECT_FALSE(decodes({.key_width = 8}));
}

}  // namespace
}  // namespace coppice::test
