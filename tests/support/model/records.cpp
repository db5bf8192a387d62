#include "support/model/records.hpp"

#include <algorithm>
#include <array>
#include <cstring>

namespace coppice::test {

TableOptions random_options(Choices& choices) {
  static constexpr std::array kOrders = {order::bytes,    order::bytes,   order::descending,
                                         order::from_end, order::integer, kByLength};
  TableOptions options;
  if (choices.one_in(5)) return options;
  options.user_flags = static_cast<std::uint32_t>(choices.below(2));
  options.key_order = choices.among(kOrders);
  options.compress_prefixes = options.key_order != kByLength && choices.one_in(3);
  if (choices.one_in(2)) {
    options.duplicates = choices.one_in(3) ? Duplicates::fixed_width : Duplicates::sorted;
    options.value_order = choices.among(kOrders);
  }
  return options;
}

RecordSource::RecordSource(Choices& choices, const ModelTable& table, std::size_t max_key,
                           std::size_t largest_value)
    : choices_(choices),
      table_(table),
      max_key_(max_key),
      largest_value_(largest_value),
      key_width_(4 + (4 * choices.below(2))),
      value_width_(table.options.value_order == order::integer ? 4 + (4 * choices.below(2))
                                                               : choices.below(12)),
      has_fixed_values_(table.options.value_order == order::integer ||
                        table.options.duplicates == Duplicates::fixed_width) {
  if (table.records.empty()) return;
  key_width_ = table.records.begin()->first.size();
  value_width_ = table.records.begin()->second.size();
}

std::string RecordSource::text(std::size_t longest) {
  static constexpr std::array kLetters = {'\0', 'a', 'b', '\x80', '\xFF'};
  static constexpr std::array<std::size_t, 8> kShared = {0, 0, 0, 3, 20, 40, 300, 20000};
  std::string varied(choices_.below(8), '\0');
  for (char& letter : varied) letter = choices_.among(kLetters);
  if (choices_.one_in(3)) varied += choices_.bytes(choices_.below(12));
  varied.resize(std::min(varied.size(), longest));
  const std::size_t length = choices_.among(kShared);
  const std::string shared(
      std::min(length > 40 && !choices_.one_in(4) ? 40 : length, longest - varied.size()), 'p');
  return choices_.one_in(3) ? varied + shared : shared + varied;
}

std::string RecordSource::integer(std::size_t width) {
  const std::uint64_t number = choices_.below(2000)
                               << (choices_.one_in(3) ? choices_.below(54) : 0);
  std::string bytes(width, '\0');
  std::memcpy(bytes.data(), &number, width);
  return bytes;
}

std::string RecordSource::new_key() {
  if (table_.options.key_order == order::integer) return integer(key_width_);
  return text(max_key_ - (has_fixed_values_ ? value_width_ : 0));
}

std::string RecordSource::key() {
  const auto near = table_.records.lower_bound(new_key());
  if (near == table_.records.end() || choices_.below(4) >= (table_.is_multimap() ? 3 : 1)) {
    return new_key();
  }
  return near->first;
}

Pair RecordSource::known_record() {
  Pair wanted = record();
  const auto near = table_.records.lower_bound(wanted);
  return near == table_.records.end() || choices_.one_in(8) ? wanted : *near;
}

Pair RecordSource::with_value(const std::string& key) {
  if (table_.options.value_order == order::integer) return {key, integer(value_width_)};
  if (has_fixed_values_) return {key, choices_.bytes(value_width_)};
  if (table_.is_multimap()) return {key, text(max_key_ - key.size())};
  std::size_t size = choices_.below(choices_.one_in(2) ? 3 : 200);
  if (choices_.one_in(30)) {
    size = (2 * max_key_) - key.size() - choices_.below(80);  // Around the inline limit.
  }
  if (choices_.one_in(60)) size = choices_.below(largest_value_);
  return {key, choices_.bytes(size)};
}

}  // namespace coppice::test
