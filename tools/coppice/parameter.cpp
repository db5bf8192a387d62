#include "parameter.hpp"

#include <fmt/ranges.h>

#include <algorithm>

#include "failure.hpp"
#include "text/amounts.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {

void assign(bool& field, const Parameter& /*parameter*/, const std::string& /*word*/) {
  field = true;
}

void assign(std::string& field, const Parameter& parameter, const std::string& word) {
  const std::vector<std::string> choices = split(parameter.choices.words, ' ');
  if (!choices.empty() && std::ranges::count(choices, word) == 0) {
    refuse("{} takes {} or {}, not {}{}", parameter.name(),
           fmt::join(choices.begin(), choices.end() - 1, ", "), choices.back(), in_quotes(word),
           suggest(word, choices));
  }
  field = word;
}

void assign(std::uint64_t& field, const Parameter& parameter, const std::string& word) {
  const bool is_size = parameter.syntax.ends_with("SIZE");
  const std::optional<std::uint64_t> number = is_size ? parse_size(word) : parse_count(word);
  if (!number) {
    refuse("{} takes {}, not {}", parameter.name(),
           is_size ? "a size, as 4096 or 64M" : "a whole number", in_quotes(word));
  }
  field = *number;
}

void assign(std::chrono::milliseconds& field, const Parameter& parameter, const std::string& word) {
  const std::optional<std::chrono::milliseconds> time = parse_duration(word);
  if (!time) {
    refuse("{} takes a time, as 5, 0.5, 200ms or 2m, not {}", parameter.name(), in_quotes(word));
  }
  field = *time;
}

void assign(std::vector<std::string>& field, const Parameter& /*parameter*/,
            const std::string& word) {
  field.push_back(word);
}

}  // namespace coppice::command
