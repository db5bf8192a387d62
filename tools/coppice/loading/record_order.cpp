#include "loading/record_order.hpp"

#include <algorithm>
#include <array>
#include <bit>

#include "formats/records.hpp"
#include "text/escape.hpp"

namespace coppice::command {

RecordOrder::RecordOrder(const TableOptions& options)
    : keys_(rule_named(options.key_order)),
      values_(rule_named(options.value_order)),
      is_multimap_(options.duplicates != Duplicates::none) {}

RecordOrder::Rule RecordOrder::rule_named(std::string_view name) {
  static_assert(std::endian::native == std::endian::little, "integers sort from their end");
  if (name == order::bytes) return Rule::bytes;
  if (name == order::descending) return Rule::descending;
  if (name == order::from_end || name == order::integer) return Rule::from_end;
  throw BadInput(
      "the table has the custom order {}, so only a program with that comparator can load it\n"
      "  `coppice backup` copies such a table as it is",
      in_quotes(name));
}

RecordOrder::Head RecordOrder::head(std::string_view key) const {
  std::array<char, sizeof(Head)> bytes{};
  const std::size_t count = std::min(key.size(), bytes.size());
  if (keys_ == Rule::from_end) {
    std::copy_n(key.rbegin(), count, bytes.begin());
  } else {
    std::copy_n(key.begin(), count, bytes.begin());
  }
  const auto words = std::bit_cast<std::array<std::uint64_t, 2>>(bytes);
  const std::uint64_t flip = keys_ == Rule::descending ? ~std::uint64_t{0} : 0;
  return {__builtin_bswap64(words[0]) ^ flip, __builtin_bswap64(words[1]) ^ flip};
}

std::strong_ordering RecordOrder::compare(Record a, Record b) const {
  const std::strong_ordering by_key = compare(keys_, a.key, b.key);
  return std::is_eq(by_key) && is_multimap_ ? compare(values_, a.value, b.value) : by_key;
}

std::strong_ordering RecordOrder::compare(Rule rule, std::string_view a, std::string_view b) {
  if (rule == Rule::bytes) return a <=> b;
  if (rule == Rule::descending) return b <=> a;
  return std::lexicographical_compare_three_way(
      a.rbegin(), a.rend(), b.rbegin(), b.rend(),
      [](unsigned char x, unsigned char y) { return x <=> y; });
}

}  // namespace coppice::command
