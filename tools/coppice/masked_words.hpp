#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "subcommand.hpp"

namespace coppice::command {

/// A command line in which a number, its mask, stands for each operand and each option's value.
/// CLI11 gives meanings to brackets and quotation marks, and other meanings in other versions. It
/// sees only the masks, so keys, values, names and paths arrive byte for byte.
class MaskedWords {
 public:
  MaskedWords(std::span<const Parameter> parameters, const std::vector<std::string>& typed);

  /// The names of options, and masks.
  [[nodiscard]] const std::vector<std::string>& masked() const { return masked_; }
  /// Returns the word that one of our masks stands for.
  [[nodiscard]] const std::string& unmask(const std::string& mask) const;

  /// For a subcommand with a `Parameter::Rest`: the first spare operand, and all that follows it.
  [[nodiscard]] const std::vector<std::string>& rest() const { return rest_; }
  /// The first word that looks like an option and is none. It is left out of `masked`.
  [[nodiscard]] const std::optional<std::string>& unknown_option() const { return unknown_option_; }

 private:
  /// Takes a word that looks like an option. Returns true if the next word is its value.
  bool add_option(std::span<const Parameter> parameters, const std::string& word);
  void add_masked(std::string word);

  std::vector<std::string> masked_;
  std::vector<std::string> hidden_;
  std::vector<std::string> rest_;
  std::optional<std::string> unknown_option_;
};

}  // namespace coppice::command
