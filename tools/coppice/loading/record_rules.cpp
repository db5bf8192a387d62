#include "loading/record_rules.hpp"

#include "formats/records.hpp"
#include "text/escape.hpp"

namespace coppice::command {

RecordRules::RecordRules(const TableOptions& options)
    : is_multimap_(options.duplicates != Duplicates::none),
      key_{.part = "key", .is_integer = options.key_order == order::integer, .is_fixed = false},
      value_{.part = "value",
             .is_integer = options.value_order == order::integer,
             .is_fixed = options.duplicates == Duplicates::fixed_width} {}

template <class Problem>
void RecordRules::Width::check(std::size_t size) {
  if (!is_integer && !is_fixed) return;
  if (is_integer && size != 4 && size != 8) {
    throw Problem("the table has integer {}s, which take 4 or 8 bytes, not {}", part, size);
  }
  if (!bytes) bytes = size;
  if (size != *bytes) {
    throw Problem("every {} of the table has {} bytes, and this one has {}", part, *bytes, size);
  }
}

void RecordRules::check(const Record& record) {
  constexpr std::size_t kLongest = 65535;
  if (record.key.size() > kLongest) {
    throw BadKey("the key {} has {} bytes, and the limit is {}", in_quotes(record.key),
                 record.key.size(), kLongest);
  }
  if (is_multimap_ && record.value.size() > kLongest) {
    throw BadInput("a value of the key {} has {} bytes, and a multimap's limit is {}",
                   in_quotes(record.key), record.value.size(), kLongest);
  }
  key_.check<BadKey>(record.key.size());
  value_.check<BadInput>(record.value.size());
}

}  // namespace coppice::command
