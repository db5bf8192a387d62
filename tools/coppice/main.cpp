// The `coppice` command: picks the subcommand, and turns what it throws into an exit status.

#include <fcntl.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <new>

#include "command_line.hpp"
#include "coppice/error.hpp"
#include "formats/records.hpp"
#include "help.hpp"
#include "io/output.hpp"
#include "io/signals.hpp"
#include "os/process.hpp"
#include "subcommand.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

std::vector<SubcommandGroup> all_subcommands() {
  return {
      {"Records", {get_subcommand(), put_subcommand(), del_subcommand(), scan_subcommand()}},
      {"Tables", {tables_subcommand(), table_subcommand()}},
      {"Inspecting",
       {stat_subcommand(), page_subcommand(), view_subcommand(), readers_subcommand()}},
      {"Moving data",
       {load_subcommand(), dump_subcommand(), snapshot_subcommand(), diff_subcommand(),
        backup_subcommand(), restore_subcommand()}},
      {"Following changes", {watch_subcommand(), replicate_subcommand(), receive_subcommand()}},
      {"Upkeep",
       {verify_subcommand(), salvage_subcommand(), compact_subcommand(), rekey_subcommand()}},
      {"LMDB", {import_subcommand(), exec_subcommand()}},
  };
}

const Subcommand* find_subcommand(std::span<const SubcommandGroup> groups, std::string_view name) {
  for (const SubcommandGroup& group : groups) {
    const auto found = std::ranges::find(group.members, name, &Subcommand::name);
    if (found != group.members.end()) return &*found;
  }
  return nullptr;
}

std::vector<std::string> first_words(std::span<const SubcommandGroup> groups) {
  std::vector<std::string> words{"--help", "--version"};
  for (const SubcommandGroup& group : groups) {
    for (const Subcommand& subcommand : group.members) words.emplace_back(subcommand.name);
  }
  return words;
}

std::string complete(std::span<const SubcommandGroup> groups, std::span<const std::string> words) {
  const Subcommand* const subcommand =
      words.size() > 1 ? find_subcommand(groups, words.front()) : nullptr;
  return fmt::to_string(fmt::join(
      subcommand != nullptr ? completions_of(*subcommand, {words.begin() + 1, words.end()})
                            : first_words(groups),
      "\n"));
}

Status dispatch(std::vector<std::string> words) {
  const std::vector<SubcommandGroup> groups = all_subcommands();
  if (words.empty()) refuse("a subcommand is required\n\n{}", overview_of(groups));
  if (words.front() == "help") {
    words.erase(words.begin());
    words.emplace_back("--help");
  }
  const std::string name = words.front();
  words.erase(words.begin());
  if (const Subcommand* const subcommand = find_subcommand(groups, name)) {
    return run_with(*subcommand, std::move(words));
  }
  if (name == "--help" || name == "-h") {
    print(overview_of(groups));
  } else if (name == "--version") {
    print("coppice " COPPICE_VERSION);
  } else if (name == "--manual") {  // For the build.
    print(manual_of(groups));
  } else if (name == "--complete") {  // For completion.bash.
    print(complete(groups, words));
  } else {
    refuse("{} is not a subcommand{}\n  see: coppice --help", in_quotes(name),
           suggest(name, first_words(groups)));
  }
  return Status::success;
}

Status status_for(std::error_code code) {
  if (code.category() != error_category()) return Status::system;
  switch (static_cast<Errc>(code.value())) {
    case Errc::corrupt:
    case Errc::not_a_store:
    case Errc::unsupported_format: return Status::damaged;
    case Errc::invalid_argument:
    case Errc::not_found:
    case Errc::already_exists:
    case Errc::missing_secret:
    case Errc::wrong_secret:
    case Errc::not_encrypted:
    case Errc::missing_comparator: return Status::usage;
    default: return Status::system;
  }
}

std::string_view advice_for(std::error_code code) {
  if (code == Errc::missing_secret) {
    return "\n  name its file with --secret-file or COPPICE_SECRET_FILE";
  }
  const bool may_be_unmeant = code == Errc::not_encrypted && os::setting("COPPICE_SECRET_FILE");
  return may_be_unmeant ? "\n  COPPICE_SECRET_FILE is set" : "";
}

/// A store opened under the number of a closed stream would have messages written into it. The
/// stand-ins face the wrong way, so using one still fails.
void occupy_closed_streams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (::fcntl(stream, F_GETFD) >= 0) continue;
    const os::File null("/dev/null", "/dev/null",
                        stream == STDIN_FILENO ? os::Open::write_stream : os::Open::read_stream);
    if (::dup2(null.descriptor(), stream) < 0 || ::fcntl(stream, F_SETFD, FD_CLOEXEC) < 0) {
      fail_system("/dev/null", "open");
    }
  }
}

Status run_command(int count, char** words) {
  try {
    occupy_closed_streams();
    handle_signals();
    return dispatch({words + 1, words + count});
  } catch (const ClosedPipe&) {
    die_of(SIGPIPE);
  } catch (const BadInput& problem) {
    complain(problem.what());
    return Status::usage;
  } catch (const Failure& failure) {
    complain(failure.what());
    return failure.status();
  } catch (const Error& error) {
    complain(fmt::format("{}{}", error.what(), advice_for(error.code())));
    return status_for(error.code());
  } catch (const std::bad_alloc&) {
    complain("out of memory");
  } catch (const std::exception& error) {
    complain(error.what());
  }
  return Status::system;
}

}  // namespace
}  // namespace coppice::command

int main(int argc, char** argv) {
  return static_cast<int>(coppice::command::run_command(argc, argv));
}
