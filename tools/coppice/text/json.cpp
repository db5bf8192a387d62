#include "text/json.hpp"

#include "text/encodings.hpp"
#include "text/escape.hpp"
#include "text/table_kind.hpp"
#include "text/unicode.hpp"

namespace coppice::command {

Json bytes_member(const std::string& name, std::optional<std::string_view> bytes, bool hex) {
  if (bytes && hex) return {name, to_hex(*bytes)};
  if (!bytes || is_utf8(*bytes)) return {name, or_null(bytes)};
  std::string base64;
  append_base64(base64, *bytes);
  return {name + "_base64", base64};
}

std::string json_text(const Json& json) {
  const auto dump = [&](bool is_ascii) {
    return json.dump(-1, ' ', is_ascii, Json::error_handler_t::replace);
  };
  const std::string text = dump(false);
  return for_terminal(text) == text ? text : dump(true);
}

Json faults_as_json(const std::vector<Fault>& faults, bool hex) {
  Json objects = Json::array();
  for (const Fault& fault : faults) {
    objects.push_back({{"page", or_null(fault.page)},
                       bytes_member("table", fault.table),
                       bytes_member("from_key", fault.from_key, hex),
                       bytes_member("to_key", fault.to_key, hex),
                       {"message", fault.message}});
  }
  return objects;
}

Json table_as_json(const Table& table) {
  const TableOptions options = table.options();
  return {bytes_member("name", table.name()),
          {"records", table.size()},
          {"key_order", options.key_order},
          {"duplicates", name_of(options.duplicates)},
          {"value_order", options.value_order},
          {"compress_prefixes", options.compress_prefixes},
          {"compress_values", options.compress_values},
          {"value_alignment", options.value_alignment},
          {"key_type", options.key_type},
          {"value_type", options.value_type},
          {"user_flags", options.user_flags}};
}

}  // namespace coppice::command
