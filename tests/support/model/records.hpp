// Random tables, keys and values that are hard on a B+tree.
#pragma once

#include <string>

#include "support/choices.hpp"
#include "support/model/model.hpp"

namespace coppice::test {

[[nodiscard]] TableOptions random_options(Choices& choices);

/// Bytes that only a dictionary can compress.
[[nodiscard]] std::string phrases(Choices& choices, std::size_t size);

/// Keys tie in their heads, share long prefixes, end in zeros, and reach the longest length.
/// Values range from empty to several pages.
class RecordSource {
 public:
  /// `largest_value` bounds large values and long keys.
  RecordSource(Choices& choices, const ModelTable& table, std::size_t largest_value);

  /// Often one that the table has.
  [[nodiscard]] std::string key();
  /// A record that the table can take.
  [[nodiscard]] Pair record() { return with_value(key()); }
  [[nodiscard]] Pair with_value(const std::string& key);
  /// Often a record that the table has.
  [[nodiscard]] Pair known_record();

 private:
  [[nodiscard]] std::string text(std::size_t longest);
  [[nodiscard]] std::string integer(std::size_t width);
  [[nodiscard]] std::string long_text();
  [[nodiscard]] bool wants_long();
  [[nodiscard]] std::string new_key();

  Choices& choices_;
  const ModelTable& table_;
  std::size_t max_key_;  ///< The longest that is short, at some page size.
  std::size_t largest_value_;
  std::size_t key_width_;
  std::size_t value_width_;
  bool has_fixed_values_;
};

}  // namespace coppice::test
