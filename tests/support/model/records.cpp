#include "support/model/records.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "page/compressor.hpp"

namespace coppice::test {

namespace {

/// Only the tables with this user flag get keys that are long at any page size.
constexpr std::uint32_t kHasLongKeys = 2;

}  // namespace

std::string phrases(Choices& choices, std::size_t size) {
  constexpr std::size_t kPhrase = 400;
  static const std::string kAll = Choices(0).bytes(40 * kPhrase);
  Choices order(choices.below(1U << 16U));
  std::string text;
  while (text.size() < size) text += kAll.substr(order.below(40) * kPhrase, kPhrase);
  text.resize(size);
  return text;
}

TableOptions random_options(Choices& choices) {
  static constexpr std::array kOrders = {order::bytes,    order::bytes,   order::descending,
                                         order::from_end, order::integer, kByLength};
  TableOptions options;
  if (choices.one_in(5)) return options;
  options.user_flags = static_cast<std::uint32_t>(choices.below(3));
  options.key_order = choices.among(kOrders);
  options.compress_prefixes = options.key_order != kByLength && choices.one_in(3);
  if (choices.one_in(2)) {
    options.duplicates = choices.one_in(3) ? Duplicates::fixed_width : Duplicates::sorted;
    options.value_order = choices.among(kOrders);
  } else {
    options.compress_values = zstd::can_compress() && choices.one_in(3);
    if (choices.one_in(3)) options.value_alignment <<= choices.below(7);
  }
  if (choices.one_in(4)) options.value_type = "string";
  return options;
}

RecordSource::RecordSource(Choices& choices, const ModelTable& table, std::size_t largest_value)
    : choices_(choices),
      table_(table),
      max_key_(std::size_t{1024} << (choices.one_in(6) ? choices.below(5) : 0)),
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

bool RecordSource::wants_long() {
  return table_.options.user_flags == kHasLongKeys && choices_.one_in(12);
}

std::string RecordSource::long_text() {
  static constexpr std::array<std::size_t, 8> kLengths = {1025, 1100, 1100,   2040,
                                                          4100, 4100, 17'000, 65'535};
  std::string text(std::min(choices_.among(kLengths), std::max(largest_value_, kLengths[0])), 'p');
  for (std::uint64_t changes = choices_.below(3); changes != 0; --changes) {
    const std::size_t at = choices_.below(3);
    text[choices_.one_in(4) ? at : text.size() - 1 - at] = static_cast<char>(choices_.below(256));
  }
  return text;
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
  if (wants_long()) return long_text();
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
  if (table_.is_multimap()) {
    return {key, wants_long() ? long_text() : text(max_key_ - std::min(key.size(), max_key_ - 20))};
  }
  std::size_t size = choices_.below(choices_.one_in(2) ? 3 : 200);
  if (choices_.one_in(30)) {
    size = (2 * max_key_) - std::min(key.size(), max_key_) -
           choices_.below(80);  // Around the inline limit.
  }
  if (choices_.one_in(60)) size = choices_.below(largest_value_);
  if (!table_.options.compress_values || choices_.one_in(3)) return {key, choices_.bytes(size)};
  return {key, choices_.one_in(2) ? phrases(choices_, size) : std::string(size, 'z')};
}

}  // namespace coppice::test
