#include "file/data_file.hpp"

#include <algorithm>
#include <filesystem>
#include <memory>

#include "lock/lock_file.hpp"
#include "os/failure.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"
#include "os/range_locks.hpp"
#include "page/bytes.hpp"
#include "page/checksum.hpp"

namespace coppice {
namespace {

/// The bytes of an empty, cleanly closed store.
std::string new_store(const std::string& name, const Options& store_options,
                      const FileOptions& options) {
  const auto made = std::make_unique<Meta>();
  Meta& meta = *made;
  meta.durable = meta.roots.commit = options.start.commit;
  meta.size_limit = options.start.size_limit;
  meta.geometry = {.page_shift = static_cast<unsigned>(std::countr_zero(store_options.page_size))};
  meta.store_id = {os::random_u64(), os::random_u64()};
  meta.roots.end = meta.geometry.first_page();
  crypto::WrappedKey key = options.start.key.value_or(crypto::WrappedKey{});
  if (!key.master && store_options.secret) {
    key = crypto::WrappedKey::at_random(name, *store_options.secret);
  }
  if (key.master) {
    meta.features.add(Feature::encryption);
    meta.set_key_slot(key.slot);
  }

  std::string image;
  for (MetaPages pages(kMetaSlots); MetaPage & page : pages) {
    page.encode(meta, key.master.get());
    image += bytes_of(page);
    meta.sealed_from = 1;
  }
  image.resize(meta.geometry.offset_of(meta.roots.end));
  return image;
}

/// Builds the store under another name, so that it appears whole or never. If another creator wins,
/// we open its store. False if the file system forces us to create it empty, and fill it in place.
bool create_whole(const std::string& path, const std::string& name, const Options& store_options,
                  const FileOptions& options) {
  const os::TemporaryName temporary(path);
  {
    const os::File file(temporary.path(), name, os::Open::create, options.mode);
    file.write(0, new_store(name, store_options, options));
    file.sync();
  }
  if (temporary.rename_unless_taken() != os::TemporaryName::Outcome::unsupported) return true;
  const os::File empty(path, name, os::Open::write_or_make, options.mode);
  return false;
}

/// The magic follows a page header, whose size depends on LMDB's version and word size.
bool is_lmdb(const MetaPage& first) {
  constexpr std::array<std::string_view, 2> kMagics{"\xDE\xC0\xEF\xBE", "\xBE\xEF\xC0\xDE"};
  return std::ranges::any_of(std::array{12U, 16U, 24U}, [&](std::size_t offset) {
    return std::ranges::count(kMagics, bytes_of(first).substr(offset, 4)) != 0;
  });
}

[[noreturn]] void fail_newer(const std::string& name, std::uint32_t version) {
  fail(Errc::unsupported_format, name,
       "has the newer format " + std::to_string(version) + ", and this build reads format " +
           std::to_string(kFormatVersion) + "; upgrade Coppice");
}

}  // namespace

DataFile::DataFile(const std::string& name, const Options& options, FileOptions file_options)
    : options_(std::move(file_options)) {
  const bool writable = is_writable(options);
  bool is_whole = true;
  if (options_.open_file != nullptr) {
    file_ = options_.open_file->borrow();
  } else {
    const auto absent = writable && options.create ? os::name_to_create(name) : std::nullopt;
    if (absent) {
      os::without_interruption([&] { is_whole = create_whole(*absent, name, options, options_); });
    }
    open(name, writable ? os::Open::write : os::Open::read);
  }
  if (!file_.status().is_regular()) {
    fail(Errc::not_a_store, name, "is not a regular file, so not a Coppice store");
  }
  if (writable && file_.status().size < kMetaSlots * kMetaSize &&
      (!is_whole || may_fill(options))) {
    fill_if_empty(options);
  }
  identify(options);
  if (writable && options_.caller_locks) unproven_syncs_ = std::make_shared<UnprovenSyncs>(name);
}

DataFile::DataFile(const DataFile& parents, const Options& options, Inherit /*tag*/)
    : options_(parents.options_),
      path_(parents.path_),
      file_(parents.file_.borrow()),
      geometry_(parents.geometry_),
      id_(parents.id_),
      key_(parents.key_),
      found_(parents.found_),
      given_path_(parents.given_path_),
      given_folder_(parents.given_folder_) {
  if (!is_writable(options)) return;
  std::optional<os::File> own = os::open_again(file_, path_, os::Open::write);
  shares_sync_errors_ = !own;
  if (own) file_ = *std::move(own);
  if (!options_.caller_locks) return;
  unproven_syncs_ =
      shares_sync_errors_ ? parents.unproven_syncs_ : std::make_shared<UnprovenSyncs>(name());
}

DataFile::DataFile(const std::string& name, Geometry geometry,
                   std::optional<crypto::WrappedKey> key)
    : geometry_(geometry), key_(std::move(key).value_or(crypto::WrappedKey{})) {
  open(name, os::Open::read);
}

void DataFile::open(const std::string& name, os::Open how) {
  try {
    file_ = os::File(name, name, how);
  } catch (const Error& error) {
    if (error.code() != std::errc::is_a_directory) throw;
    fail(Errc::not_a_store, name, "is a directory, not a Coppice store");
  }
  const std::optional<std::string> path = os::real_path(name);
  if (path && os::leads_to(*path, file_)) {
    path_ = *path;
    std::error_code has_no_folder;
    given_path_ = std::filesystem::absolute(name, has_no_folder);
    given_folder_ = os::status_of(os::directory_of(given_path_)).value_or(os::FileStatus{});
  } else if (!os::leads_to(name, file_)) {
    throw StoreReplaced(name);
  }
}

/// An empty file may be all that is left of a store, and must not pass for a new one then. But it
/// may also be one that the system has made for a scratch store, which is private or has no name.
bool DataFile::may_fill(const Options& options) const {
  if (options_.fills_empty_file) return true;
  if (!options.create) return false;
  if (path_.empty()) return true;
  const bool is_private = (file_.status().mode & (os::kGroupBits | os::kOthersBits)) == 0;
  return (is_private || options.exclusive) && !os::exists(LockFileName::path_for(path_));
}

void DataFile::fill_if_empty(const Options& options) const {
  // Of several openers, one fills the file while the others wait.
  std::optional<os::RangeLocks> turn;
  if (!options_.caller_locks) {
    turn.emplace(file_, os::RangeLocks::Scope::second_description, path_, os::Open::write)
        .lock(0, os::LockKind::exclusive);
  }
  if (file_.status().size != 0) return;
  file_.write(0, new_store(name(), options, options_));
  file_.sync();
}

void DataFile::check_name() const {
  if (path_.empty()) return;
  const os::FileStatus own = file_.status();
  const std::optional<os::FileStatus> named = os::status_of(given_path_);
  if (named && named->is_same_file(own)) return;
  const std::optional<os::FileStatus> folder = os::status_of(os::directory_of(given_path_));
  const bool is_renamed =
      folder && folder->is_same_file(given_folder_) && os::name_to_create(given_path_);
  if (named || own.links == 0 || is_renamed) {
    fail(Errc::needs_reopen, name(), "has been deleted, moved or replaced; open the store again");
  }
}

void DataFile::refuse_if_replaced() const {
  if (path_.empty() || file_.link_count() != 0) return;
  const std::optional<os::FileStatus> named = os::status_of(given_path_);
  if (named && !named->is_same_file(file_.status())) {
    fail(Errc::needs_reopen, name(),
         "has been replaced, so this commit would be lost; open the store again");
  }
}

std::uint64_t DataFile::folder_version() const {
  if (path_.empty()) return 0;
  const os::FileStatus folder = os::status_of(os::directory_of(path_)).value_or(os::FileStatus{});
  return checksum(path_, static_cast<std::uint64_t>(folder.changed.count()) + folder.inode) | 1U;
}

std::optional<crypto::WrappedKey> DataFile::wrapped_key(const Meta* meta) const {
  if (!is_encrypted()) return std::nullopt;
  return crypto::WrappedKey{key_.master, meta != nullptr ? meta->key_slot() : key_.slot};
}

/// Only the newest commit's secret counts. An older meta may still have the one before a `rekey`.
void DataFile::unlock(const MetaPages& pages, const Options& options) {
  const auto meta = std::make_unique<Meta>();
  std::vector<crypto::KeySlot> slots;
  CommitId newest{};
  for (const MetaPage& page : pages) {
    if (!page.decode(*meta) || !meta->is_encrypted() || meta->roots.commit < newest) continue;
    if (std::exchange(newest, meta->roots.commit) != newest) slots.clear();
    if (std::ranges::count(slots, meta->key_slot()) == 0) slots.push_back(meta->key_slot());
  }
  if (slots.empty()) {
    if (options.secret) {
      fail(Errc::not_encrypted, name(),
           "is not encrypted, and a secret was given; a backup can encrypt it");
    }
    return;
  }
  crypto::require_cipher(name());
  if (options_.start.key) {
    key_ = *options_.start.key;
    return;
  }
  if (!options.secret) fail(Errc::missing_secret, name(), "is encrypted, and no secret was given");
  for (const crypto::KeySlot& slot : slots) {
    key_ = {crypto::MasterKey::unwrap(slot, *options.secret), slot};
    if (key_.master) return;
  }
  fail(Errc::wrong_secret, name(), "is encrypted with another secret than the one given");
}

bool DataFile::take_identity(const MetaPages& pages, const Options& options) {
  const auto meta = std::make_unique<Meta>();
  if (std::ranges::none_of(pages, [&](const MetaPage& page) { return page.decode(*meta); })) {
    return false;
  }
  unlock(pages, options);
  if (std::ranges::none_of(pages, [&](const MetaPage& page) { return is_valid(page, *meta); })) {
    return false;
  }
  geometry_ = meta->geometry;
  id_ = meta->store_id;
  std::pair<CommitId, std::uint64_t> newest;
  for (const MetaPage& page : pages) {
    if (!decode(page, *meta)) continue;
    newest = std::max(newest, {meta->roots.commit, std::uint64_t{meta->history.stamp}});
  }
  const os::FileStatus status = file_.status();
  found_ = {.commit = newest.first, .inode = status.inode};
  constexpr std::chrono::milliseconds kMs{1};
  const std::int64_t touched = status.changed / kMs;
  const std::int64_t uptime = std::chrono::steady_clock::now().time_since_epoch() / kMs;
  found_.doubt = Start::doubt_of(static_cast<std::int64_t>(stamp(touched) - newest.second),
                                 touched < os::time_ms() - uptime);
  return true;
}

void DataFile::identify(const Options& options) {
  // A busy writer can tear one slot after another under a single read.
  constexpr int kAttempts = 3;
  MetaPages pages;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    pages = read_metas();
    refuse_newer_format(pages);
    if (take_identity(pages, options)) return;
  }
  const auto is_newer = [](const MetaPage& page) {
    return page.has_magic() && page.version() > kFormatVersion;
  };
  if (std::ranges::all_of(pages, is_newer)) fail_newer(name(), pages[0].version());
  if (std::ranges::any_of(pages, &MetaPage::has_magic)) {
    fail_corrupt(name(), "no meta page is intact");
  }
  if (is_lmdb(pages[0])) {
    fail(Errc::not_a_store, name(),
         "is an LMDB file, not a Coppice store\n  migrate it with: coppice import " +
             shell_path(name()) + " new.db");
  }
  fail(Errc::not_a_store, name(),
       file_.status().size == 0 ? "is an empty file, not a Coppice store; remove it to create one"
                                : "is not a Coppice store");
}

void DataFile::read_node(PageId page, std::string& bytes) const {
  const auto read = [&](std::size_t size) {
    bytes.resize(size);
    bytes.resize(file_.read(geometry_.offset_of(page), bytes));
  };
  read(geometry_.page_size());
  if (bytes.size() < geometry_.page_size()) return;
  if (const std::size_t size = codec().size_in_file(bytes.data()); size != bytes.size()) read(size);
}

void DataFile::refuse_newer_format(const MetaPages& pages) const {
  for (const MetaPage& page : pages) {
    const bool is_newer = page.version() > kFormatVersion;
    if ((!is_newer && page.features().are_known()) || !page.is_intact()) continue;
    if (is_newer) fail_newer(name(), page.version());
    fail(Errc::unsupported_format, name(),
         "uses the features " + quote(page.features().text()) +
             ", and this build lacks some of them; upgrade Coppice");
  }
}

/// The store may have been renamed since it was opened, and its folder may be out of reach by now.
/// On a file system with a journal, a full sync of the file makes that rename durable too.
void DataFile::sync() const {
  const auto sync = [this] {
    has_synced_ ? file_.sync() : file_.sync_with_metadata();
    has_synced_ = true;
  };
  unproven_syncs_ ? unproven_syncs_->run(name(), sync) : sync();
}

MetaPages DataFile::read_metas() const {
  MetaPages pages(kMetaSlots);
  static_cast<void>(file_.read(0, {reinterpret_cast<char*>(pages.data()), kMetaSlots * kMetaSize}));
  return pages;
}

void DataFile::read_meta(std::size_t number, MetaPage& page) const {
  std::ranges::fill(std::span(page.bytes).subspan(file_.read(number * kMetaSize, page.bytes)),
                    '\0');
}

bool DataFile::is_valid(const MetaPage& page, Meta& meta) const {
  return page.decode(meta) && meta.is_encrypted() == is_encrypted() &&
         (!is_encrypted() || page.is_authentic(meta, *key_.master));
}

bool DataFile::decode(const MetaPage& page, Meta& meta) const {
  return is_valid(page, meta) && meta.store_id == id_ &&
         meta.geometry.page_shift == geometry_.page_shift;
}

std::string DataFile::describe_slot(std::size_t slot) const {
  return "page " + std::to_string((slot * kMetaSize) >> geometry_.page_shift) + " (meta slot " +
         std::to_string(slot) + ")";
}

void DataFile::fail_cut_short(PageId needed) const {
  fail_corrupt(name(),
               "it is cut short: it has " + to_string(length()) + " pages of " + to_string(needed));
}

}  // namespace coppice
