#include "admin/fresh_store.hpp"

#include "db/internals.hpp"
#include "os/failure.hpp"

namespace coppice {
namespace {

[[noreturn]] void fail_exists(const std::string& path) {
  fail(Errc::already_exists, path, "exists already; remove it, or choose another name");
}

Database open_temporary(const std::string& path, const std::string& temporary,
                        const Options& options, const NewStore& start) {
  if (os::exists(path)) fail_exists(path);
  try {
    return detail::Internals::open(temporary, options, {.start = start});
  } catch (const Error& error) {
    if (error.code().category() != std::generic_category()) throw;
    fail_system(error.code().value(), path, "create");
  }
}

/// Returns the size of the file.
std::uint64_t seal_and_close(Database db) {
  Pager& pager = detail::Internals::store(db)->pager;
  pager.seal();
  return pager.file().file().status().size;
}

}  // namespace

FreshStore::FreshStore(const std::string& path, const DataFile& model,
                       const Comparators& comparators, const NewStore& start)
    : path_(path),
      temporary_(path),
      db_(open_temporary(path, temporary_.path(),
                         {.exclusive = true,
                          .page_size = model.geometry().page_size(),
                          .comparators = comparators},
                         start)) {
  detail::Internals::store(db_)->pager.file().file().imitate(model.file().status());
}

std::uint64_t FreshStore::publish() {
  const std::uint64_t size = seal_and_close(std::move(db_));
  if (!temporary_.publish()) fail_exists(path_);
  return size;
}

ScratchStore::ScratchStore(os::File file, const DataFile& model, const Comparators& comparators,
                           const NewStore& start)
    : file_(std::move(file)),
      db_(detail::Internals::open(
          file_.name(), {.page_size = model.geometry().page_size(), .comparators = comparators},
          {.fills_empty_file = true, .caller_locks = true, .open_file = &file_, .start = start})) {}

const os::File& ScratchStore::close() {
  seal_and_close(std::move(db_));
  return file_;
}

}  // namespace coppice
