#include <unistd.h>

#include <cstdlib>
#include <filesystem>

#include "io/pending_file.hpp"
#include "subcommand.hpp"

namespace coppice::command {
namespace {

/// The folder of our liblmdb.so.0, in the build folder or where it is installed.
std::filesystem::path replacement_folder() {
  constexpr std::string_view kLibrary = "liblmdb.so.0";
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

Status run_exec(const Arguments& arguments) {
  if (arguments.program.empty()) refuse("exec needs a program: coppice exec -- PROGRAM ARGS...");
  std::string search_path = replacement_folder();
  if (search_path.find_first_of(":;") != std::string::npos) {
    throw Failure(
        Status::system,
        fmt::format("{} cannot be searched for libraries: its name has a : or a ;", search_path));
  }
  const char* const inherited = ::secure_getenv("LD_LIBRARY_PATH");
  if (inherited != nullptr && *inherited != '\0') (search_path += ':') += inherited;
  // NOLINTNEXTLINE(concurrency-mt-unsafe): the command has one thread.
  if (::setenv("LD_LIBRARY_PATH", search_path.c_str(), 1) < 0) throw std::bad_alloc();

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
                          "A program that loads liblmdb.so.0; its exit status becomes ours"}},
          .examples = {"coppice exec -- python3 app.py"},
          .run = run_exec};
}

}  // namespace coppice::command
