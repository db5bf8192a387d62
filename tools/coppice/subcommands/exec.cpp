#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>

#include "io/child.hpp"
#include "os/dynamic_linker.hpp"
#include "os/process.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

struct ExecArguments {
  std::vector<std::string> program;
  std::optional<std::string> lmdb_version;
  std::optional<std::string> durability;
  std::optional<std::string> secret_file;
  bool preload = false;
  bool trust_large_values = false;
  bool bounded_growth = false;
};

/// The folder of our liblmdb.so.0, in the build folder or where it is installed.
std::filesystem::path replacement_folder() {
  const std::string_view library = os::linker_names().lmdb;
  const std::filesystem::path here = std::filesystem::path(os::program_path()).parent_path();
  std::filesystem::path installed = (here / COPPICE_INSTALLED_LMDB).lexically_normal();
  if (os::exists(installed / library)) return installed;
  // Only in a build folder, lest an installed command take some other folder of this name for ours.
  const std::filesystem::path build = here.parent_path().parent_path();
  if (here.filename() == "coppice" && os::exists(build / "lib/lmdb" / library)) {
    return build / "lib/lmdb";
  }
  throw Failure(Status::system,
                fmt::format("{} is missing; build Coppice with liblmdb-dev installed",
                            (installed / library).string()));
}

void set_variable(const char* name, const std::string& value) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): the command has one thread.
  if (::setenv(name, value.c_str(), 1) < 0) throw std::bad_alloc();
}

/// Puts `path` first in one of the dynamic linker's lists. Those have no way to quote one of their
/// `separators`, or a word that the linker expands.
void put_first(const char* variable, std::string path, std::string_view separators) {
  const auto reject = [&](std::string_view part) {
    if (path.find(part) == std::string::npos) return;
    throw Failure(Status::system, fmt::format("{} cannot go in {}: its name has {}\n"
                                              "  install Coppice under a path without that",
                                              path, variable, in_quotes(part)));
  };
  for (const char& separator : separators) reject({&separator, 1});
  for (const std::string_view word : {"ORIGIN", "LIB", "PLATFORM"}) {
    reject(fmt::format("${}", word));
    reject(fmt::format("${{{}}}", word));
  }
  if (const auto inherited = os::setting(variable)) (path += ':') += *inherited;
  set_variable(variable, path);
}

void check_lmdb_version(std::string_view version) {
  constexpr std::uint64_t kLargest = 65535;
  const std::vector<std::string> parts = split(version, '.');
  const bool is_valid = parts.size() == 3 && std::ranges::all_of(parts, [](const auto& part) {
                          return parse_count(part).value_or(kLargest + 1) <= kLargest;
                        });
  if (is_valid) return;
  refuse("--lmdb-version takes MAJOR.MINOR.PATCH, as 0.9.31, not {}", in_quotes(version));
}

/// The file that `execvp` would run, or else `program` itself.
std::string find_program(const std::string& program) {
  if (program.find('/') != std::string::npos) return program;
  for (const std::string& folder : split(os::setting("PATH").value_or("/usr/bin:/bin"), ':')) {
    if (std::string path = std::filesystem::path(folder) / program; os::is_regular_file(path)) {
      return path;
    }
  }
  return program;
}

/// Such a program never loads our library, and would write a plain LMDB store without a word.
void refuse_own_lmdb(const std::string& program) {
  const std::string path = find_program(program);
  if (!os::is_regular_file(path)) return;
  const os::File file(path, program, os::Open::read);
  std::string bytes(file.status().size, '\0');
  bytes.resize(file.read(0, bytes));
  // This is one of LMDB's messages, in two parts so that the command does not have it.
  if (bytes.find(std::string("MDB_VERSION_MISMATCH") + ": Database") == std::string::npos) return;
  refuse("{} has LMDB built in, so Coppice cannot encrypt what it writes", program);
}

Status run_exec(const ExecArguments& arguments) {
  if (arguments.program.empty()) refuse("exec needs a program: coppice exec -- PROGRAM ARGS...");
  if (arguments.lmdb_version) {
    check_lmdb_version(*arguments.lmdb_version);
    set_variable("COPPICE_LMDB_VERSION", *arguments.lmdb_version);
  }
  if (arguments.durability) set_variable("COPPICE_DURABILITY", *arguments.durability);
  if (arguments.secret_file) {
    // It is not read here, as it may be a pipe. The program may change its folder.
    if (!os::status_of(*arguments.secret_file)) fail_system(*arguments.secret_file, "open", ENOENT);
    set_variable("COPPICE_SECRET_FILE", std::filesystem::absolute(*arguments.secret_file));
  }
  if (os::setting("COPPICE_SECRET_FILE")) refuse_own_lmdb(arguments.program.front());
  if (arguments.bounded_growth) set_variable("COPPICE_BOUNDED_GROWTH", "1");
  if (arguments.trust_large_values) set_variable("COPPICE_TRUST_LARGE_VALUES", "1");
  const std::filesystem::path folder = replacement_folder();
  const os::LinkerNames names = os::linker_names();
  put_first(names.folders, folder, ":;");
  if (arguments.preload) put_first(names.preload, folder / names.lmdb, ": ");

  std::vector<std::string> words = arguments.program;
  ::execvp(words.front().c_str(), argv_of(words).data());
  fail_system(words.front(), "run");
}

}  // namespace

Subcommand exec_subcommand() {
  return Definition<ExecArguments>{
      .name = "exec",
      .summary = "Run an unmodified LMDB program on Coppice",
      .parameters = {{"-- PROGRAM ARGS...", &ExecArguments::program,
                      "A program that loads liblmdb.so.0. The command exits with its status"},
                     {"--preload", &ExecArguments::preload,
                      "Also reach a program that exports its own LMDB, or finds it by RPATH"},
                     {"--lmdb-version VERSION", &ExecArguments::lmdb_version,
                      "Make mdb_version report this version, such as 0.9.31"},
                     {"--durability MODE",
                      &ExecArguments::durability,
                      "Use full (the default), or grouped, in which writers that commit at the "
                      "same time share a sync",
                      {"full grouped"}},
                     {"--secret-file FILE", &ExecArguments::secret_file,
                      "Unlock the program's stores, and encrypt new ones, with the passphrase or "
                      "key in FILE"},
                     {"--bounded-growth", &ExecArguments::bounded_growth,
                      "Let a long reader hold only the pages that it can reach. A copy of the file "
                      "that is made under a read transaction is then not sound"},
                     {"--trust-large-values", &ExecArguments::trust_large_values,
                      "Do not checksum large values when they are read"}},
      .examples = {"coppice exec -- python3 app.py",
                   "coppice exec --preload --lmdb-version 0.9.24 -- slapd -d 0"},
      .run = run_exec};
}

}  // namespace coppice::command
