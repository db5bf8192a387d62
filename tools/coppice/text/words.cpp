#include "text/words.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/algorithm/string/split.hpp>
#include <numeric>
#include <utility>
#include <vector>

#include "text/amounts.hpp"
#include "text/escape.hpp"

namespace coppice::command {
namespace {

/// How many characters must be added, removed, changed or swapped with a neighbour.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  std::vector<std::size_t> above = row;
  for (std::size_t i = 1; i <= a.size(); ++i) {
    const std::vector<std::size_t> two_above = std::exchange(above, row);
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t change = a[i - 1] == b[j - 1] ? 0 : 1;
      row[j] = std::min({above[j] + 1, row[j - 1] + 1, above[j - 1] + change});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], two_above[j - 2] + 1);
      }
    }
  }
  return row.back();
}

}  // namespace

std::vector<std::string> split(std::string_view text, char separator) {
  std::vector<std::string> parts;
  if (!text.empty()) boost::split(parts, text, [&](char c) { return c == separator; });
  return parts;
}

std::string_view trim(std::string_view text, std::string_view blanks) {
  text.remove_prefix(std::min(text.find_first_not_of(blanks), text.size()));
  return text.substr(0, text.find_last_not_of(blanks) + 1);
}

std::string list_names(std::span<const std::string> names) {
  constexpr std::size_t kListed = 30;
  std::string list;
  for (const std::string& name : names.first(std::min(names.size(), kListed))) {
    (list += list.empty() ? "" : ", ") += in_quotes(name);
  }
  if (names.size() > kListed) list += " and " + show_count(names.size() - kListed) + " more";
  return list;
}

std::string suggest(std::string_view typed, std::span<const std::string> known) {
  constexpr std::size_t kLongest = 64;
  const std::string word = lower_case(trim(typed, "-"));
  const std::size_t allowed = word.size() < 6 ? 1 : 2;
  const std::string* nearest = nullptr;
  std::size_t least = allowed + 1;
  for (const std::string& name : known) {
    if (word.empty() || name.empty() || word.size() > kLongest || name.size() > kLongest) continue;
    const std::string other = lower_case(trim(name, "-"));
    // One may be short for the other, as "del" is for "delete".
    const bool is_short = std::min(word.size(), other.size()) >= 3 &&
                          (word.starts_with(other) || other.starts_with(word));
    const std::size_t distance = std::min(edit_distance(word, other), is_short ? allowed : least);
    if (distance >= least) continue;
    nearest = &name;
    least = distance;
  }
  return nearest != nullptr ? fmt::format("\n  did you mean {}?", in_quotes(*nearest)) : "";
}

std::string wrap(std::string_view text, std::size_t indent) {
  constexpr std::size_t kWidth = 80;
  std::string lines;
  while (indent + text.size() > kWidth) {
    const std::size_t space = text.rfind(' ', kWidth - indent);
    if (space == std::string_view::npos) break;
    lines.append(text.substr(0, space)).append("\n").append(indent, ' ');
    text.remove_prefix(space + 1);
  }
  return lines.append(text);
}

}  // namespace coppice::command
