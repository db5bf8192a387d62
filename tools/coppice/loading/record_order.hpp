#pragma once

#include <compare>
#include <cstdint>
#include <string_view>

#include "coppice/cursor.hpp"
#include "coppice/options.hpp"

namespace coppice::command {

/// The order in which a table keeps its records, for records that are not in it yet.
class RecordOrder {
 public:
  /// The first sixteen bytes by which a key sorts. Where two differ, they decide.
  struct Head {
    std::uint64_t high = 0;
    std::uint64_t low = 0;

    friend auto operator<=>(const Head&, const Head&) = default;
  };

  /// Throws `BadInput` for a custom order.
  explicit RecordOrder(const TableOptions& options);

  [[nodiscard]] Head head(std::string_view key) const;
  /// Equal for two records of which the table can hold only one.
  [[nodiscard]] std::strong_ordering compare(Record a, Record b) const;
  [[nodiscard]] bool is_multimap() const { return is_multimap_; }

 private:
  enum class Rule : std::uint8_t { bytes, descending, from_end };

  static Rule rule_named(std::string_view name);
  static std::strong_ordering compare(Rule rule, std::string_view a, std::string_view b);

  Rule keys_;
  Rule values_;
  bool is_multimap_;
};

}  // namespace coppice::command
