#include "stores/store.hpp"

#include <unistd.h>

#include <array>
#include <cstdlib>
#include <fstream>

#include "stores/lmdb_subject.hpp"
#include "stores/native_subject.hpp"

namespace coppice::bench {
namespace {

std::unique_ptr<Subject> open_native(const Setup& setup) {
  return std::make_unique<NativeSubject>(setup);
}

std::unique_ptr<Subject> open_lmdb(const Setup& setup) {
  return std::make_unique<LmdbSubject>(Library::real(), setup, setup.mapped == Mapped::lmdb_too);
}

std::unique_ptr<Subject> open_our_lmdb(const Setup& setup) {
  // Our library opens the kinds of table that LMDB lacks, but only the C++ API creates them.
  if (setup.table.compress_prefixes || setup.table.key_order == order::descending) {
    const NativeSubject creator(setup);
  }
  // NOLINTBEGIN(concurrency-mt-unsafe): stores are opened by one thread.
  ::setenv("COPPICE_DURABILITY", setup.grouped ? "grouped" : "full", 1);
  ::setenv("COPPICE_SECRET_FILE", setup.encrypted ? setup.secret_file().c_str() : "", 1);
  // NOLINTEND(concurrency-mt-unsafe)
  return std::make_unique<LmdbSubject>(Library::ours(), setup, setup.mapped != Mapped::nobody);
}

}  // namespace

std::span<const Contender> contenders() {
  static const std::vector<Contender> all = {
      {"Coppice", open_native},  {"LMDB", open_lmdb}, {"Coppice as liblmdb", open_our_lmdb},
#ifdef COPPICE_WITH_ROCKSDB
      {"RocksDB", open_rocksdb},
#endif
#ifdef COPPICE_WITH_SQLITE
      {"SQLite", open_sqlite},
#endif
  };
  return all;
}

Store::Store(const Contender& contender, Setup kind) : owner(contender), setup(std::move(kind)) {
  setup.directory = directory.path();
  if (setup.encrypted) std::ofstream(setup.secret_file()) << std::string(Secret::kKeySize, '\1');
  subject = owner.open(setup);
}

void Store::reopen(const std::function<void()>& meanwhile) {
  subject.reset();
  meanwhile();
  subject = owner.open(setup);
}

Store& Filled::of(const Contender& contender) {
  const auto [place, is_new] = stores_.try_emplace(contender.name, contender, setup_);
  Store& store = place->second;
  if (is_new) {
    store->put(records());
    store->settle();
    store.reopen([] { ::sync(); });
    expect(scan_all(*store.subject), digest(records()));
  }
  return store;
}

std::uint64_t scan_all(Subject& subject) {
  return subject.scan(std::array{std::string_view("")}, SIZE_MAX);
}

}  // namespace coppice::bench
