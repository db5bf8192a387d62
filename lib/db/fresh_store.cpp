#include "db/fresh_store.hpp"

#include "db/internals.hpp"
#include "os/failure.hpp"
#include "os/permissions.hpp"

namespace coppice {
namespace {

/// A new store is filled in order, so a page that waits in memory will not change again.
constexpr std::size_t kDirtyBudget = std::size_t{2} << 20U;

[[noreturn]] void fail_exists(const std::string& path) {
  fail(Errc::already_exists, path, "exists already; remove it, or choose another name");
}

os::File create_like(const DataFile& model, const std::string& path, const std::string& name) {
  if (os::exists(name)) fail_exists(name);
  const os::Audience audience = os::Audience(model.file()).at(path);
  os::File file = audience.create(path, name);
  os::copy_permissions(model.file(), file, audience.folder_limit());
  return file;
}

}  // namespace

ScratchStore::ScratchStore(os::File file, std::size_t page_size, const Comparators& comparators,
                           const NewStore& start)
    : file_(std::move(file)),
      db_(detail::Internals::open(
          file_.name(),
          {.page_size = page_size,
           .dirty_budget = kDirtyBudget,
           .comparators = comparators,
           .decrypted_budget = 4 * kDirtyBudget},
          {.fills_empty_file = true, .caller_locks = true, .open_file = &file_, .start = start})) {}

const os::File& ScratchStore::close() {
  const Database closing = std::move(db_);
  Pager& pager = detail::Internals::store(closing)->pager;
  Member& member = pager.sharing().for_writing();
  member.seal();
  const PageId end = member.newest().end;
  if (pager.file().length() > end) file_.truncate(pager.geometry().offset_of(end));
  return file_;
}

FreshStore::FreshStore(const std::string& path, const DataFile& model,
                       const Comparators& comparators, const NewStore& start)
    : path_(path),
      temporary_(path),
      store_(create_like(model, temporary_.path(), path), model.geometry().page_size(), comparators,
             start) {}

FreshStore::FreshStore(const std::string& path, Shape shape, const Comparators& comparators,
                       const NewStore& start)
    : path_(path),
      temporary_(path),
      store_(shape.is_public ? os::File(temporary_.path(), path, os::Open::create, os::kEverybody)
                             : os::Audience::owner().create(temporary_.path(), path),
             shape.page_size, comparators, start) {}

std::uint64_t FreshStore::publish() {
  const os::File& file = store_.close();
  if (!temporary_.rename_if_free()) fail_exists(path_);
  os::sync_name(path_, file);
  return file.status().size;
}

}  // namespace coppice
