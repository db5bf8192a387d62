// How the dynamic linker names, finds and loads libraries. Only the command has these functions.
#pragma once

#include <memory>
#include <string>
#include <vector>

namespace coppice::os {

struct LinkerNames {
  const char* lmdb;     ///< The file that an LMDB program loads.
  const char* folders;  ///< The variable that lists folders to search first.
  const char* preload;  ///< The variable that lists libraries to load first.
};
[[nodiscard]] LinkerNames linker_names();

/// The folders in which the linker looks for a library, or where it does not tell, the usual ones.
[[nodiscard]] std::vector<std::string> library_folders();

/// Null if there is no such library. If `symbol` of it is defined already, its calls to itself stay
/// within it, except with musl.
[[nodiscard]] std::shared_ptr<void> load_library(const std::string& name, const char* symbol);
/// Null if the library has no such symbol.
[[nodiscard]] void* find_symbol(const std::shared_ptr<void>& library, const char* symbol);

/// The environment of this process, as a new program takes it.
[[nodiscard]] char** environment();

}  // namespace coppice::os
