// The one file that includes CLI11, which is slow to compile.

#include "command_line.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>

#include "io/output.hpp"
#include "text/amounts.hpp"
#include "text/columns.hpp"
#include "text/escape.hpp"

namespace coppice::command {
namespace {

bool is_operand(const Parameter& parameter) {
  return !parameter.syntax.starts_with('-') || parameter.syntax.starts_with("-- ");
}

std::string usage_of(const Subcommand& subcommand) {
  std::string usage = fmt::format("coppice {}", subcommand.name);
  for (const Parameter& parameter : subcommand.parameters) {
    if (is_operand(parameter)) (usage += ' ') += parameter.syntax;
  }
  return std::ranges::all_of(subcommand.parameters, is_operand) ? usage : usage + " [OPTIONS]";
}

void print_help(const Subcommand& subcommand) {
  Columns parameters("<<");
  for (const Parameter& parameter : subcommand.parameters) {
    std::string syntax(parameter.syntax);
    if (const std::size_t comma = syntax.find(','); comma != std::string::npos) {
      syntax.insert(comma + 1, " ");
    }
    parameters.add({"  " + syntax, std::string(parameter.help)});
  }
  parameters.add({"  -h, --help", "Show this help"});
  std::string help = fmt::format("{}.\n\nUsage: {}\n\n{}\n\nExamples:", subcommand.summary,
                                 usage_of(subcommand), parameters.text());
  for (const std::string_view example : subcommand.examples) (help += "\n  ") += example;
  print(help);
}

/// Declares one parameter to CLI11, as the type of its field asks.
class Declarer {
 public:
  Declarer(CLI::App& app, Arguments& arguments, std::string_view syntax)
      : app_(app), arguments_(arguments), syntax_(syntax) {}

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

  /// `parse_arguments` takes these words itself.
  void operator()(Parameter::Rest /*field*/) const {}

 private:
  [[nodiscard]] std::string name() const {
    const std::string_view bare = syntax_.substr(syntax_.starts_with('[') ? 1 : 0);
    return std::string(bare.substr(0, bare.find_first_of(" ]")));
  }

  void add_option(const std::function<void(const std::string&)>& take) const {
    const auto take_results = [take](const CLI::results_t& words) {
      take(words.front());
      return true;
    };
    app_.add_option(name(), take_results)
        ->required(!syntax_.starts_with('-') && !syntax_.starts_with('['));
  }

  CLI::App& app_;
  Arguments& arguments_;
  std::string_view syntax_;
};

/// Takes off the words from the first operand on, which are not ours to interpret.
std::vector<std::string> take_rest(std::vector<std::string>& words) {
  const auto end = std::ranges::find_if(
      words, [](const std::string& word) { return word == "--" || !word.starts_with('-'); });
  std::vector<std::string> rest(end != words.end() && *end == "--" ? end + 1 : end, words.end());
  words.erase(end, words.end());
  return rest;
}

/// CLI11 reads `--option=` as if it had no `=`, and would take the next word for its value.
void split_empty_values(std::vector<std::string>& words) {
  for (auto word = words.begin(); word != words.end() && *word != "--"; ++word) {
    if (!word->starts_with("--") || word->find('=') != word->size() - 1) continue;
    word->pop_back();
    word = words.emplace(word + 1);
  }
}

}  // namespace

std::optional<Arguments> parse_arguments(const Subcommand& subcommand,
                                         std::vector<std::string> words) {
  Arguments arguments;
  CLI::App app;
  for (const Parameter& parameter : subcommand.parameters) {
    std::visit(Declarer(app, arguments, parameter.syntax), parameter.field);
    if (const auto* const rest = std::get_if<Parameter::Rest>(&parameter.field)) {
      arguments.** rest = take_rest(words);
    }
  }
  split_empty_values(words);
  std::ranges::reverse(words);  // As CLI11 wants them.
  try {
    app.parse(std::move(words));
  } catch (const CLI::CallForHelp&) {
    print_help(subcommand);
    return std::nullopt;
  } catch (const CLI::ParseError& error) {
    refuse("{}\n  usage: {}\n  see: coppice {} --help", error.what(), usage_of(subcommand),
           subcommand.name);
  }
  return arguments;
}

}  // namespace coppice::command
