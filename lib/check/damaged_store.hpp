// A damaged store, opened with as little trust as can be.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "check/page_states.hpp"
#include "file/page_reader.hpp"
#include "lock/data_locks.hpp"
#include "tree/packing.hpp"

namespace coppice {

/// A sound page that was found by a scan of the file, rather than through its parent.
struct Orphan {
  PageRef ref;
  Node node;
};

/// It writes nothing, and makes no lock file. Writers that are at work reuse no page meanwhile.
class DamagedStore {
 public:
  /// Adds to `warnings` what casts doubt on the commit chosen.
  DamagedStore(const std::string& name, std::vector<std::string>& warnings);

  [[nodiscard]] const DataFile& file() const { return file_; }
  [[nodiscard]] const PageReader& pages() const { return pages_; }
  /// With no meta left, the newest root of each tree that a scan finds.
  [[nodiscard]] const Roots& roots() const { return roots_; }
  [[nodiscard]] bool has_meta() const { return meta_.has_value(); }

  /// Whether the free list tells the pages in use from those that are not.
  [[nodiscard]] bool knows_free_pages();
  /// By table, the pages that are in use, or all if that is not known. The first call scans.
  [[nodiscard]] const std::map<TableId, std::vector<Orphan>>& orphans();
  /// The likeliest root of the table: its newest page of the highest level.
  [[nodiscard]] PageRef guess_root(TableId table);
  /// The intact copy of a dictionary that starts at `page`, if any.
  [[nodiscard]] std::optional<Dictionary::Copy> dictionary_at(PageId page) const;
  /// Those that the scan for `orphans` finds.
  [[nodiscard]] std::vector<Dictionary::Copy> dictionaries_of(TableId table);
  /// Visits each page after the metas, and keeps few of them in memory.
  void for_each_page(const std::function<void(PageId)>& visit) const;

 private:
  void choose_meta(std::vector<std::string>& warnings);
  void guess_roots();

  DataFile file_;
  DataLocks locks_;
  DataLocks::Choosing freeze_;
  std::shared_ptr<const FileMap> map_;
  PageReader pages_;
  std::optional<Meta> meta_;
  Roots roots_;
  std::optional<PageStates> page_states_;
  std::map<TableId, std::vector<Orphan>> orphans_;
  std::map<TableId, std::vector<Dictionary::Copy>> dictionaries_;
  bool has_scanned_ = false;
};

}  // namespace coppice
