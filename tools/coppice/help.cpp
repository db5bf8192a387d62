#include "help.hpp"

#include <algorithm>
#include <array>
#include <boost/algorithm/string/case_conv.hpp>
#include <boost/algorithm/string/replace.hpp>

#include "command_line.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

/// In the order of `Status`.
constexpr std::array kStatusMeanings = {
    "success", "key not found, or differences found", "bad usage or bad input",
    "the store is damaged, or the file is not a store", "a system error, or a timeout"};

constexpr std::string_view kManualStart = R"(.nh
.ad l
.SH NAME
coppice \- look after a Coppice key-value store
.SH SYNOPSIS
.B coppice
.I SUBCOMMAND ARGUMENTS...
.br
.B coppice \-\-help | \-\-version
.SH DESCRIPTION
A Coppice store is one file of ordered tables, which many processes may use at once.
Subcommands that only read see one snapshot, need no permission to write, and never hold up a writer.
An output file appears whole or not at all, and is never readable by more users than its source is.
.PP
A key may be typed as it is, or as \fBscan\fR prints it.
In a table of integer keys it is a decimal number.)";

constexpr std::string_view kManualEnd = R"(
.SH ENVIRONMENT
.TP
.B TMPDIR
The folder for temporary files, if not the store's own.
.TP
.B COPPICE_SECRET_FILE
The default of \fB\-\-secret\-file\fR.
With neither, a terminal is asked for the passphrase of an encrypted store.
.TP
.B COPPICE_ASSUME_LOCAL
If it is 1, the same as \fB\-\-assume\-local\fR.
.TP
.B COPPICE_TRUST_LARGE_VALUES
If it is 1, large values are not checked when they are read.
.SH SEE ALSO
.BR mdb_dump (1),
.BR mdb_load (1))";

/// A line of a list: the term, and from column `indent` on what it means.
std::string list_entry(std::string_view term, std::string_view meaning, std::size_t indent) {
  return fmt::format("\n  {:{}}{}", term, indent - 2, wrap(meaning, indent));
}

std::string syntax_of(const Parameter& parameter) {
  return boost::replace_first_copy(std::string(parameter.syntax), ",", ", ");
}

/// One line of text, in which nothing is markup.
std::string roff(std::string_view text) {
  std::string line = boost::replace_all_copy(std::string(text), "\\", "\\e");
  boost::replace_all(line, "-", "\\-");
  boost::replace_all(line, "'", "\\(aq");
  return "\\&" + line;
}

std::string manual_entry(const Subcommand& subcommand) {
  std::string entry =
      fmt::format("\n.SS {}\n{}.", roff(usage_of(subcommand)), roff(subcommand.summary));
  for (const std::string& text : split(subcommand.details, '\n')) entry += "\n.PP\n" + roff(text);
  for (const Parameter& parameter : subcommand.parameters) {
    entry += fmt::format("\n.TP\n.B {}\n{}.", roff(syntax_of(parameter)), roff(parameter.help));
  }
  entry += "\n.PP\n.EX";
  for (const std::string_view example : subcommand.examples) entry += '\n' + roff(example);
  return entry + "\n.EE";
}

}  // namespace

std::string overview_of(std::span<const SubcommandGroup> groups) {
  constexpr std::size_t kIndent = 12;
  std::string text =
      "Look after a Coppice store.\n\n"
      "Usage: coppice SUBCOMMAND ARGUMENTS...\n"
      "       coppice --help | --version";
  for (const auto& [title, members] : groups) {
    text += fmt::format("\n\n{}:", title);
    for (const Subcommand& member : members) {
      text += list_entry(member.name, member.summary, kIndent);
    }
  }
  text += "\n\n`coppice SUBCOMMAND --help` gives options and examples.\n\nExit status:";
  for (int status = 0; const char* meaning : kStatusMeanings) {
    text += fmt::format("\n   {}  {}", status++, meaning);
  }
  return text;
}

std::string help_of(const Subcommand& subcommand) {
  std::size_t widest = 0;
  for (const Parameter& parameter : subcommand.parameters) {
    widest = std::max(widest, syntax_of(parameter).size());
  }
  const std::size_t indent = std::max<std::size_t>(widest, 10) + 4;
  std::string help = wrap(fmt::format("{}.", subcommand.summary));
  for (const std::string& text : split(subcommand.details, '\n')) help += "\n\n" + wrap(text);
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
    if (!parameter.is_option()) (operands += ' ') += parameter.syntax;
  }
  // Whatever follows a program's name belongs to that program, so the options come before it.
  operands.insert(std::min(operands.find(" -- "), operands.size()), " [OPTIONS]");
  return fmt::format("coppice {}{}", subcommand.name, operands);
}

std::string manual_of(std::span<const SubcommandGroup> groups) {
  std::string page = R"(.TH COPPICE 1 "" "Coppice )" COPPICE_VERSION "\" \"User Commands\"\n";
  page += kManualStart;
  for (const auto& [title, members] : groups) {
    page += "\n.SH " + boost::to_upper_copy(std::string(title));
    for (const Subcommand& member : members) page += manual_entry(member);
  }
  page += "\n.SH EXIT STATUS";
  for (int status = 0; const char* meaning : kStatusMeanings) {
    page += fmt::format("\n.TP\n.B {}\n{}", status++, meaning);
  }
  return page += kManualEnd;
}

std::vector<std::string> completions_of(const Subcommand& subcommand,
                                        std::vector<std::string> words) {
  // The parser shows which parameter would take the last word, if that were no option.
  const bool may_be_option = words.back().starts_with('-');
  words.back() = may_be_option ? "--help" : "";
  const std::optional<std::vector<Given>> given = parse_words(subcommand, std::move(words));
  if (!given) return long_options_of(subcommand);
  const std::size_t index = given->back().parameter;
  const Parameter& parameter = subcommand.parameters[index];
  if (parameter.is_rest() && std::ranges::count(*given, index, &Given::parameter) == 1) {
    return {"-- COMMAND"};
  }
  for (const auto& [other, word] : *given) {
    if (parameter.choices.in_store != nullptr && subcommand.parameters[other].syntax == "DB") {
      return parameter.choices.in_store(open_to_read({.db = word}));
    }
  }
  return split(parameter.choices.words, ' ');
}

}  // namespace coppice::command
