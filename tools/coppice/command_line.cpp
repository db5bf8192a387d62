#include "command_line.hpp"

#include <getopt.h>

#include <algorithm>

#include "help.hpp"
#include "io/child.hpp"
#include "io/output.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

[[noreturn]] void refuse_usage(const Subcommand& subcommand, std::string_view problem) {
  refuse("{}\n  usage: {}\n  see: coppice {} --help", problem, usage_of(subcommand),
         subcommand.name);
}

/// A lone hyphen, a negative number and a word such as `---` or `- item` are operands.
bool looks_like_option(std::string_view word) {
  if (!word.starts_with('-')) return false;
  const bool is_long = word.starts_with("--");
  const std::string_view name = word.substr(is_long ? 2 : 1);
  return name.find_first_not_of(is_long ? "-! \n" : "-! \n0123456789") == 0;
}

/// Reads options with `getopt_long`.
class OptionReader {
 public:
  explicit OptionReader(const Subcommand& subcommand) : subcommand_(subcommand) {
    names_.reserve(subcommand.parameters.size());
    for (int code = kFirstCode; const Parameter& parameter : subcommand.parameters) {
      codes_.push_back(code++);
      if (!parameter.is_option()) continue;
      if (!parameter.syntax.starts_with("--")) {
        codes_.back() = static_cast<unsigned char>(parameter.syntax[1]);
        letters_.append({parameter.syntax[1], ':'});
      }
      options_.push_back({names_.emplace_back(parameter.name().substr(2)).c_str(),
                          parameter.is_flag() ? no_argument : required_argument, nullptr,
                          codes_.back()});
    }
    options_.emplace_back();
  }

  /// Reads the option at `argv[at]`, and moves `at` past it and its value.
  Given read(std::span<char* const> argv, std::size_t& at) const {
    const std::string word = argv[at];
    const std::string name = word.substr(0, word.find('='));
    optind = 0;  // It starts afresh, after the word that it takes for the program's name.
    // NOLINTNEXTLINE(concurrency-mt-unsafe): the command has one thread.
    const int code = ::getopt_long(static_cast<int>(argv.size() - at), &argv[at - 1],
                                   letters_.c_str(), options_.data(), nullptr);
    at += static_cast<std::size_t>(optind - 1);
    // An abbreviation is refused, because a later release could give it another meaning.
    const std::vector<std::string> known = long_options_of(subcommand_);
    if (word.starts_with("--") ? std::ranges::count(known, name) == 0 : code == '?') {
      refuse_usage(subcommand_, fmt::format("{} is not an option of {}{}", in_quotes(word),
                                            subcommand_.name, suggest(name, known)));
    }
    if (code == ':') refuse_usage(subcommand_, name + " needs a value");
    if (code == '?') refuse_usage(subcommand_, name + " takes no value");
    return {static_cast<std::size_t>(std::ranges::find(codes_, code) - codes_.begin()),
            optarg != nullptr ? optarg : ""};
  }

 private:
  static constexpr int kFirstCode = 256;  ///< Above every letter.

  const Subcommand& subcommand_;
  std::vector<int> codes_;  ///< What `getopt_long` returns for each parameter.
  std::vector<std::string> names_;
  std::vector<option> options_;
  std::string letters_ = "+:";  ///< It is to keep the words in order, and print nothing.
};

}  // namespace

std::vector<std::string> long_options_of(const Subcommand& subcommand) {
  std::vector<std::string> names{"--help"};
  for (const Parameter& parameter : subcommand.parameters) {
    if (parameter.is_option()) names.emplace_back(parameter.name());
  }
  return names;
}

std::optional<std::vector<Given>> parse_words(const Subcommand& subcommand,
                                              std::vector<std::string> words) {
  const std::vector<Parameter>& parameters = subcommand.parameters;
  const OptionReader options(subcommand);
  words.emplace(words.begin(), subcommand.name);
  const std::vector<char*> argv = argv_of(words);
  std::vector<Given> given;
  std::size_t operand = 0;
  bool have_options_ended = false;
  for (std::size_t at = 1; at < words.size();) {
    const std::string& word = words[at];
    if (!have_options_ended && word == "--") {
      have_options_ended = true;
      ++at;
    } else if (!have_options_ended && looks_like_option(word)) {
      if (word == "--help" || word == "-h") return std::nullopt;
      given.push_back(options.read(argv, at));
    } else {
      while (operand < parameters.size() && parameters[operand].is_option()) ++operand;
      if (operand == parameters.size()) {
        refuse_usage(subcommand, in_quotes(word) + " is one operand too many");
      }
      given.push_back({operand, words[at++]});
      have_options_ended = have_options_ended || parameters[operand].is_rest();
      if (!parameters[operand].is_rest()) ++operand;
    }
  }
  return given;
}

Status run_with(const Subcommand& subcommand, std::vector<std::string> words) {
  const std::optional<std::vector<Given>> given = parse_words(subcommand, std::move(words));
  if (!given) {
    print(help_of(subcommand));
    return Status::success;
  }
  for (std::size_t index = 0; const Parameter& parameter : subcommand.parameters) {
    const auto count = std::ranges::count(*given, index++, &Given::parameter);
    if (count == 0 && parameter.syntax.find_first_of("-[") != 0) {
      refuse_usage(subcommand, fmt::format("{} is required", parameter.name()));
    }
    if (count > 1 && parameter.is_option() && !parameter.is_flag()) {
      refuse_usage(subcommand, fmt::format("{} is given twice", parameter.name()));
    }
  }
  return subcommand.run(*given);
}

}  // namespace coppice::command
