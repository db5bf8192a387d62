#include "lmdb/library.hpp"

#include <dlfcn.h>

#include <stdexcept>
#include <string>

#include "support/choices.hpp"

namespace coppice::test {

const Library& Library::ours() {
  static const Library library(COPPICE_LMDB_LIBRARY);
  return library;
}

const Library& Library::real() {
  static const Library library(setting("COPPICE_REAL_LMDB").value_or(COPPICE_REAL_LMDB).c_str());
  return library;
}

Library::Library(const char* path) : handle(::dlopen(path, RTLD_NOW | RTLD_LOCAL)) {}

void* Library::find(const char* symbol) const {
  void* const address = handle != nullptr ? ::dlsym(handle, symbol) : nullptr;
  if (address == nullptr) throw std::runtime_error(std::string("cannot load ") + symbol);
  return address;
}

bool Library::is_newer() const {
  int patch = 0;
  version(nullptr, nullptr, &patch);
  return patch >= 27;
}

int longest_first(const MDB_val* a, const MDB_val* b) {
  if (a->mv_size != b->mv_size) return a->mv_size > b->mv_size ? -1 : 1;
  return view_of(*b).compare(view_of(*a));
}

}  // namespace coppice::test
