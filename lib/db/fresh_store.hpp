// New stores that nobody else can see until they are complete.
#pragma once

#include <string>

#include "coppice/database.hpp"
#include "file/data_file.hpp"
#include "os/paths.hpp"

namespace coppice {

/// A new store in a file that nobody else uses, and which needs no name.
class ScratchStore {
 public:
  /// `file` is empty.
  ScratchStore(os::File file, std::size_t page_size, const Comparators& comparators,
               const NewStore& start);
  ScratchStore(const ScratchStore&) = delete;
  ScratchStore& operator=(const ScratchStore&) = delete;
  ~ScratchStore() = default;

  [[nodiscard]] Database& db() { return db_; }

  /// Seals and closes the store, whose transactions have ended.
  [[nodiscard]] const os::File& close();

 private:
  os::File file_;
  Database db_;
};

/// A new store that is built under another name, so that it appears whole or not at all.
class FreshStore {
 public:
  /// It takes the page size and the permissions of `model`. Throws if `path` exists.
  FreshStore(const std::string& path, const DataFile& model, const Comparators& comparators,
             const NewStore& start = {});

  struct Shape {
    bool is_public;  ///< Otherwise only its owner may read it.
    std::size_t page_size;
  };
  /// Starts a store whose model is on another machine.
  FreshStore(const std::string& path, Shape shape, const Comparators& comparators,
             const NewStore& start);

  [[nodiscard]] Database& db() { return store_.db(); }

  /// Closes the store, whose transactions have ended, and gives it its name. Returns its size.
  std::uint64_t publish();

 private:
  std::string path_;
  os::TemporaryName temporary_;
  ScratchStore store_;
};

}  // namespace coppice
