#include <sys/wait.h>

#include "coppice/error.hpp"
#include "coppice/replication.hpp"
#include "io/child.hpp"
#include "io/output.hpp"
#include "io/streams.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

struct ReplicateArguments : StoreArguments, ReportArguments {
  std::vector<std::string> program;
  bool once = false;
};

/// Prints a line a second at most. While nothing changes it prints one a minute, as a sign of life.
class LagReport {
 public:
  explicit LagReport(bool json) : json_(json) {}

  void operator()(const ReplicationStatus& status) {
    using namespace std::chrono_literals;
    const auto now = std::chrono::steady_clock::now();
    if (status.copied_commit != last_commit_) {
      has_news_ = true;
      lag_ = std::max(lag_, status.lag);
      last_commit_ = status.copied_commit;
    }
    if (printed_ && now - *printed_ < (has_news_ ? 1s : 60s)) return;
    print(json_ ? as_json(status) : as_text(status));
    printed_ = now;
    has_news_ = false;
    lag_ = {};
  }

 private:
  [[nodiscard]] static std::uint64_t commits_behind(const ReplicationStatus& status) {
    return status.newest_commit - std::min(status.newest_commit, status.copied_commit);
  }

  [[nodiscard]] std::string as_json(const ReplicationStatus& status) const {
    return json_text({{"commit", status.copied_commit},
                      {"commits_behind", commits_behind(status)},
                      {"lag_seconds", std::chrono::duration<double>(lag_).count()},
                      {"records_sent", status.records_sent},
                      {"bytes_sent", status.bytes_sent},
                      {"bytes_received", status.bytes_received}});
  }

  [[nodiscard]] std::string as_text(const ReplicationStatus& status) const {
    return fmt::format("the copy has commit {}, and is {} behind; lag {:.3f} s; sent {} in {}",
                       status.copied_commit, show_count(commits_behind(status), "commit"),
                       std::chrono::duration<double>(lag_).count(),
                       show_count(status.records_sent, "record"), show_size(status.bytes_sent));
  }

  bool json_;
  std::optional<std::uint64_t> last_commit_;
  std::optional<std::chrono::steady_clock::time_point> printed_;
  bool has_news_ = false;
  std::chrono::microseconds lag_{0};  ///< The longest since the last line.
};

/// Throws if the program has failed. It has then said why, and its status becomes ours if that is
/// one of ours.
void check_end_of(Child& child, const std::string& program, std::string_view problem) {
  const std::optional<int> status = child.finish();
  if (!status || *status == 0) return;
  const bool has_exited = WIFEXITED(*status);
  const int code = has_exited ? WEXITSTATUS(*status) : WTERMSIG(*status);
  throw Failure(has_exited && (code == 2 || code == 3) ? static_cast<Status>(code) : Status::system,
                fmt::format("{}\n  {} {} {}", problem, program,
                            has_exited ? "exited with status" : "was killed by signal", code));
}

Status run_replicate(const ReplicateArguments& arguments) {
  if (arguments.program.empty()) {
    refuse("replicate needs a command: coppice replicate DB -- coppice receive COPY");
  }
  const Database db = open_to_read(arguments);
  Child child(arguments.program);
  FileStreams pipes(child.output(), child.input());
  try {
    replicate(db, pipes.in(), pipes.out(),
              {.once = arguments.once, .report = LagReport(arguments.json)});
  } catch (const Error& error) {
    if (error.code() != Errc::invalid_argument && error.code() != std::errc::broken_pipe) throw;
    check_end_of(child, arguments.program.front(), error.what());
    throw;
  }
  check_end_of(child, arguments.program.front(), "the copy is level, but its command failed");
  return Status::success;
}

}  // namespace

Subcommand replicate_subcommand() {
  return Definition<ReplicateArguments>{
      .name = "replicate",
      .summary = "Bring a copy level with the store, and then keep it so",
      .details =
          "COMMAND is `coppice receive COPY`, on its own or behind a program such as ssh. "
          "It prints how far behind the copy is, once a second at most.",
      .parameters = {kDb,
                     {"-- COMMAND...", &ReplicateArguments::program,
                      "The program to run, and its arguments"},
                     {"--once", &ReplicateArguments::once, "Stop as soon as the copy is level"},
                     kJson,
                     kSecretFile,
                     kImmutable,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice replicate shop.db --once -- coppice receive copy.db",
                   "coppice replicate shop.db -- ssh standby coppice receive shop.db"},
      .run = run_replicate};
}

}  // namespace coppice::command
