#include "file/file_maps.hpp"

#include "os/failure.hpp"
#include "os/file_system.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"

namespace coppice {
namespace {

/// A walk starts each new mirror with its path, and has to get further than that.
constexpr std::size_t kLeastDecryptedBudget = std::size_t{64} << 10U;

}  // namespace

FileMaps::FileMaps(const DataFile& file, const Options& options)
    : file_(file),
      access_(options.access),
      remembers_(!options.hash_every_read),
      decrypted_budget_(std::max(options.decrypted_budget, kLeastDecryptedBudget)),
      before_slow_read_(options.before_slow_read) {
  os::fill_holes_on_tmpfs(file.file());
  const bool only_others_write = options.read_only && !options.immutable && !options.exclusive;
  if (only_others_write && os::may_be_on_overlay(file.file())) watch_for_copy();
}

FileMaps::FileMaps(const DataFile& file, const FileMaps& parents, Inherit /*tag*/)
    : file_(file),
      access_(parents.access_),
      remembers_(parents.remembers_),
      decrypted_budget_(parents.decrypted_budget_),
      before_slow_read_(parents.before_slow_read_) {
  if (parents.is_copied_up_ && parents.copy_) {
    copy_ = parents.copy_->borrow();
    is_copied_up_ = true;
  } else if (parents.may_be_copied_up_) {
    watch_for_copy();
  }
}

void FileMaps::watch_for_copy() {
  const PageId first_page = file_.geometry().first_page();
  if (file_.length() < first_page) file_.fail_cut_short(first_page);
  first_checksums_ = original_metas_.emplace(file_.file()).checksums();
  may_be_copied_up_ = true;
}

std::shared_ptr<const FileMap> FileMaps::covering(PageId end) {
  const std::lock_guard guard(mutex_);
  if (newest_ && newest_->covers(end)) return newest_;

  // Each new mapping faults its pages in again, so it leaves room for the file to double.
  const Geometry& geometry = file_.geometry();
  const std::uint64_t spare = std::max(os::address_space_is_limited() ? end.value / 4 : end.value,
                                       geometry.pages_for(std::uint64_t{2} << 20U));
  const PageId reach = end + spare;
  if (newest_) replaced_ = true;
  newest_.reset();
  auto map = std::make_shared<FileMap>();
  map->pages =
      os::Mapping::read_only(copy_ ? *copy_ : file_.file(), geometry.offset_of(reach), access_);
  map->seen = os::Mapping::zeroed(file_.name(), reach.value * sizeof(std::uint32_t));
  if (file_.is_encrypted()) {
    map->mirror =
        std::make_unique<Mirror>(file_.name(), geometry.offset_of(reach), decrypted_budget_);
  }
  map->maps = this;
  map->end = reach;
  map->codec = file_.codec();
  map->access = access_;
  map->remembers = remembers_;
  map->before_slow_read = before_slow_read_;
  map->tags_since_ms = map->review_begun_ms = map->review_time_ms();
  // A page past the end of the file is never resident, so this shows whether the kernel tells.
  map->knows_residency =
      before_slow_read_ && !map->pages.is_resident(geometry.offset_of(reach) - 1, 1);
  if (may_be_copied_up_) of_original_.emplace_back(map);
  newest_ = std::move(map);
  return newest_;
}

void FileMaps::check_for_copy() {
  const std::lock_guard guard(mutex_);
  if (!may_be_copied_up_ || !original_metas_) return;
  if (checksums_of(file_.read_metas()) == first_checksums_) return;

  // The mapping is looked at second, so it shows whatever was read unless it is of another file.
  if (original_metas_->checksums() == first_checksums_) {
    copy_ = os::open_again(file_.file(), file_.path(), os::Open::read);
    if (!copy_) {
      fail(Errc::needs_reopen, file_.name(),
           "has been copied to the upper layer of an overlay by a writer, and this process can no "
           "longer reach it; open the store again");
    }
    for (const std::weak_ptr<const FileMap>& weak : of_original_) {
      if (const auto map = weak.lock()) map->is_left_behind = true;
    }
    is_copied_up_ = true;
  }
  of_original_.clear();
  may_be_copied_up_ = false;
}

}  // namespace coppice
