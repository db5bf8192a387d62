// The writer's view of a file that grows under it.
#pragma once

#include <bit>
#include <memory>
#include <utility>
#include <vector>

#include "file/page_reader.hpp"
#include "os/process.hpp"

namespace coppice {

/// A mapping that the file has outgrown stays until the transaction ends, because many an LMDB
/// client keeps a pointer into it across a change. It goes sooner under a limit on address space,
/// or if it has a mirror.
class WriterView {
 public:
  explicit WriterView(FileMaps& maps) : maps_(maps) {}

  [[nodiscard]] const PageReader& reader() const { return reader_; }

  /// Lets the reader reach every page before `end`.
  void extend_to(PageId end) {
    if (!map_ || map_->end < end || map_->is_crowded()) {
      std::shared_ptr<const FileMap> larger = maps_.covering(end);
      old_maps_.push_back(map_);
      map_ = std::move(larger);
      is_short_of_room_ = map_->mirror || os::address_space_is_limited();
    }
    reader_.attach(*map_, end, PageReader::Role::writer);
  }

  /// Where `address` lies in the file. It is past the end for memory outside the reader's mapping.
  [[nodiscard]] std::uint64_t offset_of(const char* address) const {
    return std::bit_cast<std::uintptr_t>(address) -
           std::bit_cast<std::uintptr_t>(map_->pages.data());
  }
  /// The address of a byte of the base commit, in a mapping that stays until `end`.
  [[nodiscard]] const char* lend(std::uint64_t offset) {
    if (!lent_map_) lent_map_ = map_;
    return lent_map_->pages.data() + offset;
  }
  void end() noexcept {
    drop_old_maps();
    lent_map_.reset();
  }

  /// Whether outgrown mappings should go as soon as the current change has ended.
  [[nodiscard]] bool must_drop_old_maps() const {
    return is_short_of_room_ || reader_.is_crowded();
  }
  /// Lets go of them, which ends every view into them but those that were lent.
  void drop_old_maps() noexcept {
    old_maps_.clear();
    is_short_of_room_ = false;
  }

 private:
  FileMaps& maps_;
  PageReader reader_;
  std::shared_ptr<const FileMap> map_;
  std::shared_ptr<const FileMap> lent_map_;
  std::vector<std::shared_ptr<const FileMap>> old_maps_;
  bool is_short_of_room_ = false;
};

}  // namespace coppice
