#include "admin/fresh_store.hpp"

#include "db/internals.hpp"
#include "os/failure.hpp"

namespace coppice {
namespace {

[[noreturn]] void fail_exists(const std::string& path) {
  fail(Errc::already_exists, path, "exists already; remove it, or choose another name");
}

Database open_temporary(const std::string& path, const std::string& temporary,
                        const Options& options) {
  if (os::exists(path)) fail_exists(path);
  try {
    return Database::open(temporary, options);
  } catch (const Error& error) {
    if (error.code().category() != std::generic_category()) throw;
    fail_system(error.code().value(), path, "create");
  }
}

}  // namespace

FreshStore::FreshStore(const std::string& path, const DataFile& model,
                       const Comparators& comparators)
    : path_(path),
      temporary_(path),
      db_(open_temporary(path, temporary_.path(),
                         {.exclusive = true,
                          .page_size = model.geometry().page_size(),
                          .comparators = comparators})) {
  detail::Internals::store(db_)->pager.file().file().imitate(model.file().status());
}

std::uint64_t FreshStore::publish() {
  Pager& pager = detail::Internals::store(db_)->pager;
  pager.seal();
  const std::uint64_t size = pager.file().file().status().size;
  {
    const Database closed = std::move(db_);
  }
  if (!temporary_.publish()) fail_exists(path_);
  return size;
}

}  // namespace coppice
