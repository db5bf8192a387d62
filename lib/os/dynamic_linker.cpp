#include "os/dynamic_linker.hpp"

#include <dlfcn.h>
#include <unistd.h>

#ifdef __APPLE__
#include <crt_externs.h>
#endif

#include <span>

namespace coppice::os {

#ifdef __APPLE__
LinkerNames linker_names() {
  return {"liblmdb.dylib", "DYLD_LIBRARY_PATH", "DYLD_INSERT_LIBRARIES"};
}
char** environment() { return *::_NSGetEnviron(); }
#else
LinkerNames linker_names() { return {"liblmdb.so.0", "LD_LIBRARY_PATH", "LD_PRELOAD"}; }
char** environment() { return environ; }
#endif

#ifdef __GLIBC__
constexpr int kOwnSymbolsFirst = RTLD_DEEPBIND;

std::vector<std::string> library_folders() {
  const std::unique_ptr<void, int (*)(void*)> self(::dlopen(nullptr, RTLD_LAZY), ::dlclose);
  Dl_serinfo sizes{};
  if (!self || ::dlinfo(self.get(), RTLD_DI_SERINFOSIZE, &sizes) != 0) return {};
  // One structure of variable length, which must start with its own sizes.
  std::vector<Dl_serinfo> room((sizes.dls_size / sizeof sizes) + 1, sizes);
  if (::dlinfo(self.get(), RTLD_DI_SERINFO, room.data()) != 0) return {};
  std::vector<std::string> folders;
  for (const Dl_serpath& folder : std::span(&room.front().dls_serpath[0], sizes.dls_cnt)) {
    folders.emplace_back(folder.dls_name);
  }
  return folders;
}
#else
constexpr int kOwnSymbolsFirst = 0;  // On macOS they always are.

std::vector<std::string> library_folders() {
  return {"/lib", "/usr/local/lib", "/usr/lib", "/opt/homebrew/lib", "/opt/local/lib"};
}
#endif

std::shared_ptr<void> load_library(const std::string& name, const char* symbol) {
  const int binding = ::dlsym(RTLD_DEFAULT, symbol) != nullptr ? kOwnSymbolsFirst : 0;
  void* const handle = ::dlopen(name.c_str(), RTLD_NOW | RTLD_LOCAL | binding);
  if (handle == nullptr) return nullptr;
  return {handle, ::dlclose};
}

void* find_symbol(const std::shared_ptr<void>& library, const char* symbol) {
  return ::dlsym(library.get(), symbol);
}

}  // namespace coppice::os
