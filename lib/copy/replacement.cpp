#include "coppice/replacement.hpp"

#include <filesystem>
#include <limits>

#include "db/internals.hpp"
#include "lock/folder_locks.hpp"
#include "lock/lock_file.hpp"
#include "lock/shared_memory.hpp"
#include "os/failure.hpp"
#include "os/paths.hpp"
#include "os/permissions.hpp"
#include "os/range_locks.hpp"

namespace coppice {
namespace {

/// The first eight bytes of a file, or zero if it is none that this process can read.
std::uint64_t magic_of(const std::string& path) {
  std::array<char, sizeof(std::uint64_t)> start{};
  if (!os::is_regular_file(path)) return 0;
  try {
    static_cast<void>(os::File(path, path, os::Open::read).read(0, start));
  } catch (const Error& error) {
    if (!os::is_out_of_reach(error.code())) throw;
  }
  return load<std::uint64_t>(start.data());
}

bool looks_like_store(const std::string& path) {
  return magic_of(path) == load<std::uint64_t>(kMagic.data());
}

/// This needs no intact meta, and it also sees the users of an LMDB or an SQLite file.
bool is_in_use(const std::string& path) {
  const os::File file(path, path, os::Open::read);
  const os::ByteRange all{.length = std::numeric_limits<std::int64_t>::max()};
  return (os::takes_locks(file) && os::find_lock(file, all)) ||
         LockFileName{.data = file, .data_path = path}.usage().is_in_use ||
         FolderLocks(file, path).has_other_users();
}

std::optional<Database> open_if_possible(const std::string& path) {
  try {
    return Database::open(
        path, {.create = false, .read_only = true, .exclusive = true, .assume_local = true});
  } catch (const Error& error) {
    if (error.code() != Errc::corrupt && error.code() != Errc::not_a_store &&
        error.code() != Errc::missing_secret) {
      throw;
    }
    return std::nullopt;
  }
}

/// The newest meta of an encrypted store, which can be read without its secret. Null for any other.
std::unique_ptr<Meta> encrypted_meta_of(const std::string& path) {
  const os::File file(path, path, os::Open::read);
  const auto page = std::make_unique<MetaPage>();
  std::unique_ptr<Meta> newest;
  for (const std::size_t slot : kAllMetaSlots) {
    auto meta = std::make_unique<Meta>();
    if (file.read(slot * kMetaSize, page->bytes) == kMetaSize && page->decode(*meta) &&
        meta->is_encrypted() && (!newest || newest->roots.commit < meta->roots.commit)) {
      newest = std::move(meta);
    }
  }
  return newest;
}

}  // namespace

Replacement::Replacement(std::string target) : target_(std::move(target)) {
  refuse_lock_file(target_);
  if (!os::is_regular_file(target_)) return;
  if (is_in_use(os::real_path(target_).value_or(target_))) {
    fail(Errc::in_use, target_,
         "cannot be replaced while it is open elsewhere; stop " +
             os::describe_users(os::status_of(target_).value_or(os::FileStatus{})));
  }
  store_ = open_if_possible(target_);
  const std::unique_ptr<Meta> meta =
      store_ ? detail::Internals::newest_meta(*store_) : encrypted_meta_of(target_);
  if (meta) size_limit_ = meta->size_limit;
  if (meta && !meta->roots.snapshots.is_empty()) {
    fail(Errc::already_exists, target_,
         "has named snapshots, which would be lost with it; drop them, or move the store aside "
         "first");
  }
}

void Replacement::hand_over_to(const std::string& path, const std::optional<Secret>& secret) const {
  if (!looks_like_store(path) || (!store_ && !looks_like_store(target_))) return;
  if (size_limit_ != 0) {
    Database::open(path, {.create = false,
                          .exclusive = true,
                          .size_limit = size_limit_,
                          .assume_local = true,
                          .secret = encrypted_meta_of(path) ? secret : std::nullopt})
        .begin_write()
        .commit();
  }
  os::copy_owner(os::File(target_, target_, os::Open::read), os::File(path, path, os::Open::read));
}

void refuse_lock_file(const std::string& path) {
  const std::string folder = os::directory_of(path);
  const std::string name = folder + std::filesystem::path(path).filename().native();
  const auto serves = [&](const std::string& data) { return LockFileName::path_for(data) == name; };
  const std::string stem = name.substr(0, name.rfind('-'));
  if ((serves(folder + "data.mdb") && os::exists(folder + "data.mdb")) ||
      (serves(stem) && looks_like_store(stem)) || is_lock_magic(magic_of(path))) {
    fail(Errc::invalid_argument, path, "is a store's lock file; choose another name");
  }
}

}  // namespace coppice
