// The writer's view of a file that grows under it.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "os/process.hpp"
#include "read/page_reader.hpp"

namespace coppice {

/// A mapping that the file has outgrown stays until the transaction ends, because many an LMDB
/// client keeps a pointer into it across a change. Under a limit on address space it goes sooner.
class WriterView {
 public:
  explicit WriterView(FileMaps& maps) : maps_(maps) {}

  [[nodiscard]] const PageReader& reader() const { return reader_; }

  /// Lets the reader reach every page before `end`.
  void extend_to(PageId end) {
    if (!map_ || map_->end < end) {
      std::shared_ptr<const FileMap> larger = maps_.covering(end);
      old_maps_.push_back(map_);
      map_ = std::move(larger);
      is_short_of_addresses_ = os::address_space_is_limited();
    }
    reader_.attach(*map_, end, PageReader::Role::writer);
  }

  /// Whether outgrown mappings should go as soon as the current change has ended.
  [[nodiscard]] bool must_drop_old_maps() const { return is_short_of_addresses_; }
  /// Lets go of them, which ends every view into them.
  void drop_old_maps() noexcept {
    old_maps_.clear();
    is_short_of_addresses_ = false;
  }

 private:
  FileMaps& maps_;
  PageReader reader_;
  std::shared_ptr<const FileMap> map_;
  std::vector<std::shared_ptr<const FileMap>> old_maps_;
  bool is_short_of_addresses_ = false;
};

}  // namespace coppice
