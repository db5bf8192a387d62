#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>

#include "io/folder.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"
#include "text/escape.hpp"

namespace coppice::command {
namespace {

constexpr std::string_view kLibrary = "liblmdb.so.0";

/// The folder of our liblmdb.so.0, in the build folder or where it is installed.
std::filesystem::path replacement_folder() {
  const std::filesystem::path here = std::filesystem::canonical("/proc/self/exe").parent_path();
  std::filesystem::path installed = (here / COPPICE_INSTALLED_LMDB).lexically_normal();
  if (is_taken(installed / kLibrary)) return installed;
  // Only in a build folder, lest an installed command take some other folder of this name for ours.
  const std::filesystem::path build = here.parent_path().parent_path();
  if (here.filename() == "coppice" && is_taken(build / "lib/lmdb" / kLibrary)) {
    return build / "lib/lmdb";
  }
  throw Failure(Status::system,
                fmt::format("{} is missing; build Coppice with liblmdb-dev installed",
                            (installed / kLibrary).string()));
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
  const char* const inherited = ::secure_getenv(variable);
  if (inherited != nullptr && *inherited != '\0') (path += ':') += inherited;
  set_variable(variable, path);
}

void check_lmdb_version(std::string_view version) {
  constexpr std::uint64_t kLargest = 65535;
  bool is_valid = std::ranges::count(version, '.') == 2;
  for (std::size_t start = 0; is_valid && start <= version.size();) {
    const std::size_t end = std::min(version.find('.', start), version.size());
    is_valid = parse_count(version.substr(start, end - start)).value_or(kLargest + 1) <= kLargest;
    start = end + 1;
  }
  if (is_valid) return;
  refuse("--lmdb-version takes MAJOR.MINOR.PATCH, as 0.9.31, not {}", in_quotes(version));
}

Status run_exec(const Arguments& arguments) {
  if (arguments.program.empty()) refuse("exec needs a program: coppice exec -- PROGRAM ARGS...");
  if (arguments.lmdb_version) {
    check_lmdb_version(*arguments.lmdb_version);
    set_variable("COPPICE_LMDB_VERSION", *arguments.lmdb_version);
  }
  if (const std::optional<std::string>& mode = arguments.durability) {
    if (mode != "full" && mode != "grouped") {
      refuse("--durability takes full or grouped, not {}", in_quotes(*mode));
    }
    set_variable("COPPICE_DURABILITY", *mode);
  }
  if (arguments.trust_large_values) set_variable("COPPICE_TRUST_LARGE_VALUES", "1");
  const std::filesystem::path folder = replacement_folder();
  put_first("LD_LIBRARY_PATH", folder, ":;");
  if (arguments.preload) put_first("LD_PRELOAD", folder / kLibrary, ": ");

  std::vector<std::string> words = arguments.program;
  std::vector<char*> pointers(words.size() + 1);
  for (std::size_t i = 0; i < words.size(); ++i) pointers[i] = words[i].data();
  ::execvp(words.front().c_str(), pointers.data());
  fail_system(words.front(), "run");
}

}  // namespace

Subcommand exec_subcommand() {
  return {.name = "exec",
          .summary = "Run an unmodified LMDB program on Coppice",
          .parameters = {{"-- PROGRAM ARGS...", &Arguments::program,
                          "A program that loads liblmdb.so.0. The command exits with its status"},
                         {"--preload", &Arguments::preload,
                          "Also reach a program that exports its own LMDB, or finds it by RPATH"},
                         {"--lmdb-version VERSION", &Arguments::lmdb_version,
                          "Make mdb_version report this version, such as 0.9.31"},
                         {"--durability MODE", &Arguments::durability,
                          "Use full (the default), or grouped, in which writers that commit at the "
                          "same time share a sync"},
                         {"--trust-large-values", &Arguments::trust_large_values,
                          "Do not checksum large values when they are read"}},
          .examples = {"coppice exec -- python3 app.py",
                       "coppice exec --preload --lmdb-version 0.9.24 -- slapd -d 0"},
          .run = run_exec};
}

}  // namespace coppice::command
