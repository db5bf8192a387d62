// The one file that includes CLI11, which is slow to compile.

#include "command_line.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "help.hpp"
#include "io/output.hpp"
#include "masked_words.hpp"
#include "text/amounts.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

/// Declares one parameter to CLI11, as the type of its field asks.
class Declarer {
 public:
  Declarer(CLI::App& app, const MaskedWords& words, Arguments& arguments, std::string_view syntax)
      : app_(app), words_(words), arguments_(arguments), syntax_(syntax) {}

  void operator()(Parameter::Flag field) const { app_.add_flag(name(), arguments_.*field); }

  template <class Text>
  void operator()(Text Arguments::* field) const {
    add_option([&target = arguments_.*field](const std::string& word) { target = word; });
  }

  void operator()(Parameter::Number field) const {
    add_option([&target = arguments_.*field, name = name(),
                is_size = syntax_.ends_with("SIZE")](const std::string& word) {
      target = is_size ? parse_size(word) : parse_count(word);
      if (target) return;
      refuse("{} takes {}, not {}", name, is_size ? "a size, as 4096 or 64M" : "a whole number",
             in_quotes(word));
    });
  }

  void operator()(Parameter::Duration field) const {
    add_option([&target = arguments_.*field, name = name()](const std::string& word) {
      target = parse_duration(word);
      if (!target) refuse("{} takes a time, as 5, 0.5, 200ms or 2m, not {}", name, in_quotes(word));
    });
  }

  void operator()(Parameter::Rest field) const { arguments_.*field = words_.rest(); }

 private:
  [[nodiscard]] std::string name() const {
    const std::string_view bare = syntax_.substr(syntax_.starts_with('[') ? 1 : 0);
    return std::string(bare.substr(0, bare.find_first_of(" ]")));
  }

  void add_option(const std::function<void(const std::string&)>& take) const {
    const auto take_results = [take, &words = words_](const CLI::results_t& masks) {
      take(words.unmask(masks.front()));
      return true;
    };
    app_.add_option(name(), take_results)
        ->required(!syntax_.starts_with('-') && !syntax_.starts_with('['));
  }

  CLI::App& app_;
  const MaskedWords& words_;
  Arguments& arguments_;
  std::string_view syntax_;
};

std::vector<std::string> long_options_of(const Subcommand& subcommand) {
  std::vector<std::string> names{"--help"};
  for (const Parameter& parameter : subcommand.parameters) {
    const std::string_view syntax = parameter.syntax.substr(0, parameter.syntax.find(' '));
    const std::size_t start = syntax.find("--");
    if (start != std::string_view::npos) names.emplace_back(syntax.substr(start));
  }
  return names;
}

[[noreturn]] void refuse_usage(const Subcommand& subcommand, std::string_view problem) {
  refuse("{}\n  usage: {}\n  see: coppice {} --help", problem, usage_of(subcommand),
         subcommand.name);
}

}  // namespace

std::optional<Arguments> parse_arguments(const Subcommand& subcommand,
                                         const std::vector<std::string>& typed) {
  const MaskedWords words(subcommand.parameters, typed);
  Arguments arguments;
  CLI::App app;
  app.allow_extras();  // CLI11's own complaint would show the masks.
  for (const Parameter& parameter : subcommand.parameters) {
    std::visit(Declarer(app, words, arguments, parameter.syntax), parameter.field);
  }
  try {
    // CLI11 wants the last word first.
    app.parse(std::vector<std::string>(words.masked().rbegin(), words.masked().rend()));
  } catch (const CLI::CallForHelp&) {
    print(help_of(subcommand));
    return std::nullopt;
  } catch (const CLI::ParseError& error) {
    if (!words.unknown_option()) refuse_usage(subcommand, error.what());
  }
  if (const std::optional<std::string>& option = words.unknown_option()) {
    refuse_usage(
        subcommand,
        fmt::format("{} is not an option of {}{}", in_quotes(*option), subcommand.name,
                    suggest(option->substr(0, option->find('=')), long_options_of(subcommand))));
  }
  if (const std::vector<std::string> extra = app.remaining(); !extra.empty()) {
    refuse_usage(subcommand,
                 fmt::format("{} is one operand too many", in_quotes(words.unmask(extra.front()))));
  }
  return arguments;
}

}  // namespace coppice::command
