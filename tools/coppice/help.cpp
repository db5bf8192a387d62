#include "help.hpp"

#include <algorithm>

#include "text/words.hpp"

namespace coppice::command {
namespace {

bool is_operand(const Parameter& parameter) {
  return !parameter.syntax.starts_with('-') || parameter.syntax.starts_with("-- ");
}

/// A line of a list: the term, and from column `indent` on what it means.
std::string list_entry(std::string_view term, std::string_view meaning, std::size_t indent) {
  return fmt::format("\n  {:{}}{}", term, indent - 2, wrap(meaning, indent));
}

std::string syntax_of(const Parameter& parameter) {
  std::string syntax(parameter.syntax);
  if (const std::size_t comma = syntax.find(','); comma != std::string::npos) {
    syntax.insert(comma + 1, " ");
  }
  return syntax;
}

}  // namespace

std::string overview_of(std::span<const SubcommandGroup> groups) {
  constexpr std::size_t kIndent = 12;
  std::string list;
  for (const auto& [title, members] : groups) {
    list += fmt::format("\n\n{}:", title);
    for (const Subcommand& member : members) {
      list += list_entry(member.name, member.summary, kIndent);
    }
  }
  return fmt::format(
      "Look after a Coppice store.\n\n"
      "Usage: coppice SUBCOMMAND ARGUMENTS...\n"
      "       coppice --help | --version{}\n\n"
      "`coppice SUBCOMMAND --help` gives options and examples.\n\n"
      "Exit status:\n"
      "   0  success\n"
      "   1  key not found, or differences found\n"
      "   2  bad usage or bad input\n"
      "   3  the store is damaged, or the file is not a store\n"
      "   4  a system error, or a timeout",
      list);
}

std::string help_of(const Subcommand& subcommand) {
  std::size_t widest = 0;
  for (const Parameter& parameter : subcommand.parameters) {
    widest = std::max(widest, syntax_of(parameter).size());
  }
  const std::size_t indent = std::max<std::size_t>(widest, 10) + 4;
  std::string help = wrap(fmt::format("{}.", subcommand.summary));
  if (!subcommand.details.empty()) help += "\n\n" + wrap(subcommand.details);
  help += fmt::format("\n\nUsage: {}\n", usage_of(subcommand));
  for (const Parameter& parameter : subcommand.parameters) {
    help += list_entry(syntax_of(parameter), parameter.help, indent);
  }
  help += list_entry("-h, --help", "Show this help", indent) + "\n\nExamples:";
  for (const std::string_view example : subcommand.examples) (help += "\n  ") += example;
  return help;
}

std::string usage_of(const Subcommand& subcommand) {
  std::string operands;
  for (const Parameter& parameter : subcommand.parameters) {
    if (is_operand(parameter)) (operands += ' ') += parameter.syntax;
  }
  // Whatever follows a program's name belongs to that program, so the options come before it.
  operands.insert(std::min(operands.find(" -- "), operands.size()), " [OPTIONS]");
  return fmt::format("coppice {}{}", subcommand.name, operands);
}

}  // namespace coppice::command
