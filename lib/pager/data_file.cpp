#include "pager/data_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>

#include "os/failure.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"
#include "os/range_locks.hpp"
#include "page/bytes.hpp"

namespace coppice {
namespace {

/// The bytes of an empty, cleanly closed store.
std::string new_store(std::size_t page_size, const FileOptions& options) {
  Meta meta;
  meta.durable = meta.roots.commit = options.start.commit;
  meta.size_limit = options.start.size_limit;
  meta.page_size = static_cast<std::uint32_t>(page_size);
  meta.store_id = {os::random_u64(), os::random_u64()};
  const Geometry geometry = meta.geometry();
  meta.roots.end = geometry.first_page();

  std::string image;
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    meta.sealed_from = slot == 0 ? 0 : 1;
    meta.set_checksum();
    image += bytes_of(meta);
  }
  image.resize(geometry.offset_of(meta.roots.end));
  return image;
}

/// Builds the store under another name, so that it appears whole or never.
void create(const std::string& name, std::size_t page_size, const FileOptions& options) {
  const os::TemporaryName temporary(name);
  const os::File file(temporary.path(), name, O_RDWR | O_CREAT | O_EXCL, options.mode);
  file.write(0, new_store(page_size, options));
  file.sync();
  static_cast<void>(temporary.publish());  // If another creator won, we open its store.
}

bool is_lmdb(const MetaSlots& metas) {
  constexpr std::uint32_t kLmdbMagic = 0xBEEFC0DE;
  constexpr std::size_t kLmdbMagicOffset = 16;
  return load<std::uint32_t>(&bytes_of(metas)[kLmdbMagicOffset]) == kLmdbMagic;
}

[[noreturn]] void fail_newer(const std::string& name, std::uint32_t version) {
  fail(Errc::unsupported_format, name,
       "has the newer format " + std::to_string(version) + ", and this build reads format " +
           std::to_string(kFormatVersion) + "; upgrade Coppice");
}

}  // namespace

DataFile::DataFile(const std::string& name, const Options& options, const FileOptions& file_options)
    : options_(file_options) {
  const bool writable = !options.read_only && !options.immutable;
  if (options_.open_file != nullptr) {
    file_ = options_.open_file->borrow();
  } else {
    if (writable && options.create && !os::exists(name)) create(name, options.page_size, options_);
    open(name, writable ? O_RDWR : O_RDONLY);
  }
  if (!S_ISREG(file_.status().mode)) {
    fail(Errc::not_a_store, name, "is not a regular file, so not a Coppice store");
  }
  if (writable && options_.fills_empty_file) fill_if_empty(options.page_size);
  identify();
}

DataFile::DataFile(const std::string& name, Geometry geometry)
    : path_(os::real_path(name)), file_(path_, name, O_RDONLY), geometry_(geometry) {}

void DataFile::open(const std::string& name, int flags) {
  path_ = os::real_path(name);
  try {
    file_ = os::File(path_, name, flags);
  } catch (const Error& error) {
    if (error.code() != std::errc::is_a_directory) throw;
    fail(Errc::not_a_store, name, "is a directory, not a Coppice store");
  }
}

void DataFile::fill_if_empty(std::size_t page_size) const {
  if (file_.status().size >= sizeof(MetaSlots)) return;
  // Of several openers, one fills the file while the others wait.
  std::optional<os::RangeLocks> turn;
  if (!options_.caller_locks) {
    turn.emplace(path_, file_, O_RDWR).lock({.start = 0}, os::LockKind::exclusive);
  }
  if (file_.status().size != 0) return;
  file_.write(0, new_store(page_size, options_));
  file_.sync();
}

std::string DataFile::lock_path() const {
  constexpr std::string_view kLmdbData = "/data.mdb";
  if (!path_.ends_with(kLmdbData)) return path_ + "-lock";
  return path_.substr(0, path_.size() - kLmdbData.size()) + "/lock.mdb";
}

void DataFile::identify() {
  // A busy writer can tear one slot after another under a single read.
  constexpr int kAttempts = 3;
  MetaSlots metas;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    metas = read_metas();
    refuse_newer_format(metas);
    const auto* const valid = std::ranges::find_if(metas, &Meta::is_valid);
    if (valid != metas.end()) {
      geometry_ = valid->geometry();
      id_ = valid->store_id;
      return;
    }
  }
  const auto is_ours = [](const Meta& meta) { return meta.magic == kMagic; };
  const auto is_newer = [&](const Meta& meta) {
    return is_ours(meta) && meta.version > kFormatVersion;
  };
  if (std::ranges::all_of(metas, is_newer)) fail_newer(name(), metas[0].version);
  if (std::ranges::any_of(metas, is_ours)) fail_corrupt(name(), "no meta page is intact");
  if (is_lmdb(metas)) {
    fail(Errc::not_a_store, name(),
         "is an LMDB file, not a Coppice store\n  migrate it with: coppice import " + name() +
             " new.db");
  }
  fail(Errc::not_a_store, name(),
       file_.status().size == 0 ? "is an empty file, not a Coppice store; remove it to create one"
                                : "is not a Coppice store");
}

void DataFile::refuse_newer_format(const MetaSlots& metas) const {
  for (const Meta& meta : metas) {
    if (!meta.is_intact()) continue;
    if (meta.version > kFormatVersion) fail_newer(name(), meta.version);
    const std::string_view field(meta.features.data(), meta.features.size());
    const std::string_view features = field.substr(0, field.find('\0'));
    if (!features.empty()) {
      fail(Errc::unsupported_format, name(),
           "uses the features " + quote(features) + ", which this build lacks; upgrade Coppice");
    }
  }
}

MetaSlots DataFile::read_metas() const {
  MetaSlots metas;
  const std::span bytes(reinterpret_cast<char*>(metas.data()), sizeof metas);
  std::ranges::fill(bytes.subspan(file_.read(0, bytes)), '\0');
  return metas;
}

Meta DataFile::read_meta(std::size_t slot) const {
  Meta meta;
  const std::span bytes(reinterpret_cast<char*>(&meta), sizeof meta);
  std::ranges::fill(bytes.subspan(file_.read(slot * kMetaSize, bytes)), '\0');
  return meta;
}

void DataFile::write_meta(std::size_t slot, const Meta& meta) const {
  file_.write(slot * kMetaSize, bytes_of(meta));
}

bool DataFile::owns(const Meta& meta) const {
  return meta.is_valid() && meta.store_id == id_ && meta.page_size == geometry_.page_size();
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
