#include "text/table_kind.hpp"

#include <fmt/format.h>

#include "text/escape.hpp"

namespace coppice::command {

std::string describe_kind(const TableOptions& options) {
  std::string text;
  const auto add = [&](std::string_view part) { (text += text.empty() ? "" : ", ") += part; };
  if (options.key_order != order::bytes) add(escape(options.key_order) + " keys");
  if (options.duplicates == Duplicates::sorted) add("multimap");
  if (options.duplicates == Duplicates::fixed_width) add("fixed-width multimap");
  if (options.value_order != order::bytes) add(escape(options.value_order) + " values");
  if (options.compress_prefixes) add("compressed prefixes");
  if (options.compress_values) add("compressed values");
  if (options.value_alignment != 1) {
    add(fmt::format("values aligned to {}", options.value_alignment));
  }
  if (!options.key_type.empty()) add("key type " + escape(options.key_type));
  if (!options.value_type.empty()) add("value type " + escape(options.value_type));
  if (options.user_flags != 0) add(fmt::format("user flags {:#x}", options.user_flags));
  return text.empty() ? "plain" : text;
}

std::string show_table_name(std::string_view name) {
  return name.empty() ? "(unnamed)" : escape(name);
}

}  // namespace coppice::command
