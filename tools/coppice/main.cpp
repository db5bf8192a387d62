// The `coppice` command: picks the subcommand, and turns what it throws into an exit status.

#include <fcntl.h>
#include <unistd.h>

#include <new>

#include "command_line.hpp"
#include "coppice/error.hpp"
#include "help.hpp"
#include "io/output.hpp"
#include "io/signals.hpp"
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
      {"Upkeep", {verify_subcommand(), salvage_subcommand(), compact_subcommand()}},
      {"LMDB", {import_subcommand(), exec_subcommand()}},
  };
}

std::string overview() { return overview_of(all_subcommands()); }

Status dispatch(std::vector<std::string> words) {
  if (words.empty()) refuse("a subcommand is required\n\n{}", overview());
  if (words.front() == "help") {
    words.erase(words.begin());
    words.emplace_back("--help");
  }
  const std::string name = words.front();
  if (name == "--help" || name == "-h" || name == "--version") {
    print(name == "--version" ? "coppice " COPPICE_VERSION : overview());
    return Status::success;
  }
  std::vector<std::string> known{"--help", "--version"};
  for (const SubcommandGroup& group : all_subcommands()) {
    for (const Subcommand& subcommand : group.members) {
      known.emplace_back(subcommand.name);
      if (subcommand.name != name) continue;
      const auto arguments = parse_arguments(subcommand, {words.begin() + 1, words.end()});
      return arguments ? subcommand.run(*arguments) : Status::success;
    }
  }
  refuse("{} is not a subcommand{}\n  see: coppice --help", in_quotes(name), suggest(name, known));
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
    case Errc::missing_comparator: return Status::usage;
    default: return Status::system;
  }
}

/// A store opened under the number of a closed stream would have messages written into it. The
/// stand-ins face the wrong way, so using one still fails.
void occupy_closed_streams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (::fcntl(stream, F_GETFD) >= 0) continue;
    if (::open("/dev/null", (stream == STDIN_FILENO ? O_WRONLY : O_RDONLY) | O_CLOEXEC) < 0) {
      fail_system("/dev/null", "open");
    }
  }
}

Status run_command(int count, char** words) {
  try {
    occupy_closed_streams();
    survive_failed_writes();
    return dispatch({words + 1, words + count});
  } catch (const Interrupted& interruption) {
    interruption.die();
  } catch (const Failure& failure) {
    complain(failure.what());
    return failure.status();
  } catch (const Error& error) {
    complain(error.what());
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
