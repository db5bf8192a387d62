// Operands and options, and how their words become the fields of a subcommand's own struct.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "coppice/database.hpp"

namespace coppice::command {

/// The words that a parameter takes, for completion. Text is refused unless it is one of `words`.
struct Choices {
  std::string_view words;  ///< With spaces between them. If there are none, any word will do.
  std::vector<std::string> (*in_store)(const Database&) = nullptr;
};

struct Parameter {
  /// As `DB`, `[FILE]`, `--json`, `-o,--output FILE`, or `-- PROGRAM...` for all remaining words.
  /// A number called `SIZE` may have a unit.
  std::string_view syntax;
  std::string_view help;
  Choices choices;

  [[nodiscard]] bool is_rest() const { return syntax.starts_with("-- "); }
  [[nodiscard]] bool is_option() const { return syntax.starts_with('-') && !is_rest(); }
  [[nodiscard]] bool is_flag() const { return is_option() && name().end() == syntax.end(); }
  /// As `DB` or `--output`.
  [[nodiscard]] std::string_view name() const {
    const std::string_view names = syntax.substr(0, syntax.find(' '));
    return names.substr(names.find(',') + 1);
  }
};

/// Each sets a field from the word that was typed for `parameter`, or refuses that word.
void assign(bool& field, const Parameter& parameter, const std::string& word);
void assign(std::string& field, const Parameter& parameter, const std::string& word);
void assign(std::uint64_t& field, const Parameter& parameter, const std::string& word);
void assign(std::chrono::milliseconds& field, const Parameter& parameter, const std::string& word);
void assign(std::vector<std::string>& field, const Parameter& parameter, const std::string& word);
template <class Value>
void assign(std::optional<Value>& field, const Parameter& parameter, const std::string& word) {
  assign(field.emplace(), parameter, word);
}

/// A parameter that several subcommands share, through a common base of their structs.
template <class Base, class Value>
struct Shared {
  std::string_view syntax;
  Value Base::* field;
  std::string_view help;
  Choices choices;
};

/// A parameter, with the field of `Arguments` that it sets.
template <class Arguments>
struct Binding {
  template <class Base, class Value>
  Binding(std::string_view syntax, Value Base::* field, std::string_view help, Choices choices = {})
      : parameter{syntax, help, choices},
        set([field, own = parameter](Arguments& arguments, const std::string& word) {
          assign(arguments.*field, own, word);
        }) {}

  template <class Base, class Value>
  Binding(const Shared<Base, Value>& shared)
      : Binding(shared.syntax, shared.field, shared.help, shared.choices) {}

  Parameter parameter;
  std::function<void(Arguments&, const std::string&)> set;
};

}  // namespace coppice::command
