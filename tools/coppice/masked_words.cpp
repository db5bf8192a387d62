#include "masked_words.hpp"

#include <algorithm>
#include <utility>

namespace coppice::command {
namespace {

/// A lone hyphen, a negative number and a word such as `---` or `- item` are operands.
bool looks_like_option(std::string_view word) {
  if (!word.starts_with('-')) return false;
  const bool is_long = word.starts_with("--");
  const std::string_view name = word.substr(is_long ? 2 : 1);
  return name.find_first_not_of(is_long ? "-! \n" : "-! \n0123456789") == 0;
}

/// Whether `name` is one of those in a syntax such as `-o,--output FILE`.
bool has_name(const Parameter& parameter, std::string_view name) {
  const std::string_view names = parameter.syntax.substr(0, parameter.syntax.find(' '));
  const std::size_t comma = names.find(',');
  if (comma == std::string_view::npos) return name == names;
  return name == names.substr(0, comma) || name == names.substr(comma + 1);
}

bool is_rest(const Parameter& parameter) {
  return std::holds_alternative<Parameter::Rest>(parameter.field);
}

}  // namespace

MaskedWords::MaskedWords(std::span<const Parameter> parameters,
                         const std::vector<std::string>& typed) {
  const bool takes_rest = std::ranges::any_of(parameters, is_rest);
  auto operands_before_rest = std::ranges::count_if(
      parameters, [](const Parameter& parameter) { return !parameter.syntax.starts_with('-'); });
  bool options_ended = false;
  bool value_is_due = false;
  for (const std::string& word : typed) {
    const bool is_value = std::exchange(value_is_due, false);
    const bool may_be_option = !is_value && !options_ended;
    if (may_be_option && word == "--") {
      options_ended = true;
    } else if (may_be_option && looks_like_option(word)) {
      value_is_due = add_option(parameters, word);
    } else if (takes_rest && !is_value && operands_before_rest-- <= 0) {
      options_ended = true;
      rest_.push_back(word);
    } else {
      add_masked(word);
    }
  }
}

bool MaskedWords::add_option(std::span<const Parameter> parameters, const std::string& word) {
  const bool is_long = word.starts_with("--");
  const std::string name = word.substr(0, is_long ? word.find('=') : 2);
  if (name == "--help" || name == "-h") {
    masked_.push_back(name);
    return false;
  }
  const auto parameter = std::ranges::find_if(
      parameters, [&](const Parameter& candidate) { return has_name(candidate, name); });
  if (parameter == parameters.end()) {
    if (!unknown_option_) unknown_option_ = word;
    return false;
  }
  if (std::holds_alternative<Parameter::Flag>(parameter->field)) {
    masked_.push_back(word);  // CLI11 reads the truth value in `--json=false`.
    return false;
  }
  masked_.push_back(name);
  if (word == name) return true;
  add_masked(word.substr(name.size() + (is_long ? 1 : 0)));
  return false;
}

void MaskedWords::add_masked(std::string word) {
  masked_.push_back(std::to_string(hidden_.size()));
  hidden_.push_back(std::move(word));
}

const std::string& MaskedWords::unmask(const std::string& mask) const {
  return hidden_.at(std::stoul(mask));
}

}  // namespace coppice::command
