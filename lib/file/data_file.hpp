// The file that holds a store: creating it, recognising it, and its meta slots.
#pragma once

#include <array>
#include <atomic>
#include <string>
#include <vector>

#include "coppice/options.hpp"
#include "file/unproven_syncs.hpp"
#include "os/file.hpp"
#include "page/meta.hpp"
#include "page/page_codec.hpp"

namespace coppice {

/// The three meta slots as they were read. They lie on the heap, as a caller's stack may be small.
using MetaPages = std::vector<MetaPage>;

/// What an empty store records when it is created.
struct NewStore {
  CommitId commit{};
  std::uint64_t size_limit = 0;
  /// Encrypts it, and opens it, in place of `Options::secret`.
  std::optional<crypto::WrappedKey> key;
};

/// Ways to open a store that LMDB's clients need, and that `Options` does not offer.
struct FileOptions {
  os::Mode mode = os::kEverybody;  ///< Of a new store, less the umask.
  /// Makes a store of any empty file, even one that may be a store that was cut short.
  bool fills_empty_file = false;
  /// The caller keeps a writer apart from everyone else, perhaps with POSIX locks on the data file.
  /// So there is no lock file, no descriptor of the data file is closed before the store is, the
  /// file is never cut, and neither opening nor closing writes to an existing store.
  bool caller_locks = false;
  /// Each reader keeps the pages of its commit and of every later one, and the file is not cut. So
  /// the caller can copy the file under a read transaction, while others write.
  bool holds_later_commits = false;
  /// The store's file, which then needs no name. It must outlive the store.
  const os::File* open_file = nullptr;
  NewStore start;
};

[[nodiscard]] inline bool is_writable(const Options& options) {
  return !options.read_only && !options.immutable;
}

/// Marks a constructor for the child of a `fork`.
struct Inherit {};

class DataFile {
 public:
  /// Opens the store at `name`, creating it if `options` say so. Throws, having written nothing,
  /// unless the file is a store that this build can read.
  DataFile(const std::string& name, const Options& options, FileOptions file_options = {});

  /// The file that the parent of this process has open, whose descriptor is never closed here.
  /// Linux reports a failed write once to each open file description, so a writer opens its own.
  DataFile(const DataFile& parents, const Options& options, Inherit tag);
  /// Opens a store to read, even if no meta is left to tell its geometry or to give its key.
  DataFile(const std::string& name, Geometry geometry, std::optional<crypto::WrappedKey> key);

  /// The name that the caller used, for messages.
  [[nodiscard]] const std::string& name() const { return file_.name(); }
  /// It does not end in a symbolic link, and is absolute if possible. Empty if the file has no
  /// name.
  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] const os::File& file() const { return file_; }
  [[nodiscard]] const Geometry& geometry() const { return geometry_; }
  [[nodiscard]] PageCodec codec() const { return {geometry_, key_.master.get()}; }
  [[nodiscard]] bool is_encrypted() const { return key_.master != nullptr; }
  /// Null for a plain store.
  [[nodiscard]] const std::shared_ptr<const crypto::MasterKey>& key() const { return key_.master; }
  /// The key of an encrypted store, as `meta` wraps it, or else as it was when it was opened.
  [[nodiscard]] std::optional<crypto::WrappedKey> wrapped_key(const Meta* meta = nullptr) const;
  [[nodiscard]] const UniqueId& id() const { return id_; }
  [[nodiscard]] const FileOptions& options() const { return options_; }

  /// The whole pages that the file holds now.
  [[nodiscard]] PageId length() const { return {file_.status().size >> geometry_.page_shift}; }

  /// The newest commit when the file was opened, and the doubt of a `Start` that follows it.
  struct Found {
    CommitId commit{};
    std::uint8_t doubt = 0;
    std::uint64_t inode = 0;
  };
  /// A time, as `History` records it. In a copy of the file it is far off, however soon that is
  /// made.
  [[nodiscard]] std::uint64_t stamp(std::int64_t time_ms) const {
    return (static_cast<std::uint64_t>(time_ms) + (found_.inode << 20U)) & kLow48Bits;
  }
  [[nodiscard]] const Found& found() const { return found_; }

  /// Throws if the file has been deleted or renamed, or another has taken its name. A process that
  /// has lost the way to the folder, as after `chroot`, notices only the first.
  void check_name() const;
  /// Throws if the file has no name left and another has taken its place, so that nobody would ever
  /// see a commit to it. A store that is only deleted may be meant as a temporary one.
  void refuse_if_replaced() const;
  /// A number that changes whenever a name in the file's folder does. Zero if it has no name.
  [[nodiscard]] std::uint64_t folder_version() const;

  /// Makes all that was written durable.
  void sync() const;
  /// Whether this is a forked writer that could not open the file again, as after `setuid`.
  [[nodiscard]] bool shares_sync_errors() const { return shares_sync_errors_; }

  /// Reads the page, and any that it claims as a wide node's. `bytes` is short if the file ends.
  void read_node(PageId page, std::string& bytes) const;
  [[nodiscard]] MetaPages read_metas() const;
  /// Reads the 4,096 bytes with that number, of which the first three are the slots.
  void read_meta(std::size_t number, MetaPage& page) const;

  /// False unless `page` holds a valid meta of this store.
  [[nodiscard]] bool decode(const MetaPage& page, Meta& meta) const;
  /// Throws if an intact meta needs a format or a feature that this build lacks.
  void refuse_newer_format(const MetaPages& pages) const;

  /// Where meta slot `slot` is, for messages.
  [[nodiscard]] std::string describe_slot(std::size_t slot) const;

  [[noreturn]] void fail_cut_short(PageId needed) const;

 private:
  void open(const std::string& name, os::Open how);
  [[nodiscard]] bool may_fill(const Options& options) const;
  void fill_if_empty(const Options& options) const;
  void identify(const Options& options);
  void unlock(const MetaPages& pages, const Options& options);
  [[nodiscard]] bool is_valid(const MetaPage& page, Meta& meta) const;
  /// False if no meta is valid.
  [[nodiscard]] bool take_identity(const MetaPages& pages, const Options& options);

  FileOptions options_;
  std::string path_;
  os::File file_;
  Geometry geometry_;
  UniqueId id_;
  crypto::WrappedKey key_;
  Found found_;
  /// The name as it was given, made absolute, and its folder then. It may be a symbolic link.
  std::string given_path_;
  os::FileStatus given_folder_;
  bool shares_sync_errors_ = false;
  std::shared_ptr<const UnprovenSyncs> unproven_syncs_;  ///< Only for a writer with `caller_locks`.
  mutable std::atomic<bool> has_synced_{false};
};

}  // namespace coppice
