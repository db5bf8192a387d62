// A damaged store, opened with as little trust as can be.
#pragma once

#include <deque>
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
  std::size_t level = 0;
};

/// It writes nothing, and makes no lock file. Writers that are at work reuse no page meanwhile.
class DamagedStore {
 public:
  /// Adds to `warnings` what casts doubt on the commit chosen.
  DamagedStore(const std::string& name, const std::optional<Secret>& secret,
               std::vector<std::string>& warnings);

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
  /// The key for a store that is made from this one.
  [[nodiscard]] std::optional<crypto::WrappedKey> wrapped_key() const {
    return file_.wrapped_key(meta_ ? &*meta_ : nullptr);
  }

  /// The intact copies of a dictionary in `extent`.
  [[nodiscard]] std::vector<Dictionary::Copy> dictionaries_in(Extent extent);
  /// Those that the scan for `orphans` finds.
  [[nodiscard]] std::vector<Dictionary::Copy> dictionaries_of(TableId table);
  /// Calls `visit(reference, node)` for each sound node in the file, in use or not.
  void for_each_node(const std::function<void(const PageRef&, Node)>& visit) const;

 private:
  void choose_meta(std::vector<std::string>& warnings);
  void guess_roots();
  /// Visits each page after the metas, and keeps few of them in memory.
  void for_each_page(const std::function<void(PageId)>& visit) const;
  void visit_node_at(PageId page, const std::function<void(const PageRef&, Node)>& visit) const;

  DataFile file_;
  DataLocks locks_;
  DataLocks::Choosing freeze_;
  FileMaps maps_{file_, {.decrypted_budget = PageReader::kMostKept}};
  std::shared_ptr<const FileMap> map_;
  PageReader pages_;
  std::optional<Meta> meta_;
  Roots roots_;
  std::optional<PageStates> page_states_;
  std::map<TableId, std::vector<Orphan>> orphans_;
  std::map<TableId, std::vector<Dictionary::Copy>> dictionaries_;
  std::deque<std::string> decrypted_;  ///< What the dictionaries of an encrypted store lie in.
  bool has_scanned_ = false;
};

}  // namespace coppice
