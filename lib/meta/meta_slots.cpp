#include "meta/meta_slots.hpp"

#include <algorithm>
#include <unordered_set>
#include <vector>

#include "os/failure.hpp"
#include "page/page_codec.hpp"
#include "page/records.hpp"

namespace coppice {
namespace {

/// Checks the pages of a commit that were born after the commit `known` to be durable. Nothing
/// below a page is younger than the page, so the walk stops at each older one. It reads with
/// `pread`, so that the bytes that it hashes are the bytes that it may write again.
class YoungPages {
 public:
  YoungPages(const DataFile& file, const Meta& meta, CommitId known, AfterCheck after_check)
      : file_(file),
        geometry_(file.geometry()),
        meta_(meta),
        known_(known),
        after_check_(after_check) {}

  bool are_whole() {
    add_roots(meta_.roots);
    while (!pending_.empty()) {
      const Pending next = pending_.back();
      pending_.pop_back();
      if (!check(next)) return false;
    }
    return check_free_list();
  }

 private:
  /// What a tree's values are.
  enum class Holds : std::uint8_t { data, tables, snapshots };

  struct Pending {
    PageRef ref;
    Holds holds;
  };

  void add(const PageRef& ref, Holds holds) {
    // Named snapshots share pages with the present.
    if (ref.is_stored() && ref.birth() > known_ && visited_.insert(ref.checksum()).second) {
      pending_.push_back({ref, holds});
    }
  }

  void add_roots(const Roots& roots) {
    add(roots.unnamed, Holds::data);
    add(roots.catalog, Holds::tables);
    add(roots.snapshots, Holds::snapshots);
  }

  bool check(const Pending& pending) {
    const PageRef& ref = pending.ref;
    const std::uint64_t offset = geometry_.offset_of(ref.page());
    if (!geometry_.contains(ref.extent(), meta_.roots.end)) return false;
    file_.read_node(ref.page(), page_);
    if (page_.size() < geometry_.page_size() ||
        !geometry_.contains({ref.page(), geometry_.pages_for(page_.size())}, meta_.roots.end)) {
      return false;
    }
    const std::string_view sealed = file_.codec().reveal(ref.page(), page_, decrypted_);
    if (sealed.empty()) return false;
    const Node node = file_.codec().open(ref, sealed, PageCodec::Check::everything).contents;
    if (!node) return false;
    if (after_check_ == AfterCheck::rewrite) file_.file().write(offset, page_);

    bool whole = true;
    node.for_each_blob(
        [&](std::size_t /*slot*/, const BlobRef& blob) { whole = whole && check_if_new(blob); });
    for (std::size_t slot = 0; slot < node.slots(); ++slot) {
      if (!node.is_leaf()) {
        add(node.child(slot), pending.holds);
      } else if (pending.holds != Holds::data) {
        whole = whole && add_listed(node.cell(slot).value.bytes(), pending.holds);
      }
    }
    return whole;
  }

  bool add_listed(std::string_view value, Holds holds) {
    if (holds == Holds::tables) {
      const auto table = TableRecord::decode(value, geometry_, meta_.roots);
      if (!table) return false;
      add(table->root, Holds::data);
      return check_if_new(table->packing.current.blob) && check_if_new(table->packing.former.blob);
    }
    const auto snapshot = SnapshotRecord::decode(value, geometry_, meta_.roots);
    if (snapshot) add_roots(snapshot->roots);
    return snapshot.has_value();
  }

  bool check_if_new(const BlobRef& blob) { return blob.birth <= known_ || check(blob); }

  /// Leaves the blob's first bytes in `blob_start_`.
  bool check(const BlobRef& blob) {
    const auto read = [&](BlobRange range) {
      const std::uint64_t offset = geometry_.offset_of(blob.page) + range.offset;
      piece_.resize(range.size);
      piece_.resize(file_.file().read(offset, piece_));
      if (after_check_ == AfterCheck::rewrite) file_.file().write(offset, piece_);
      return std::string_view(piece_);
    };
    return geometry_.contains(blob.extent(geometry_), meta_.roots.end) &&
           file_.codec().find_fault(
               blob, read, {reinterpret_cast<char*>(&blob_start_), sizeof blob_start_}) == nullptr;
  }

  bool check_free_list() {
    BlobRef chunk = meta_.free_list.newest_chunk;
    std::uint64_t end = meta_.free_list.chunked_bytes;
    while (chunk.is_stored() && chunk.birth > known_) {
      if (chunk.length < sizeof(ChunkHeader) || !check(chunk) || blob_start_.start >= end ||
          blob_start_.previous.birth > chunk.birth) {
        return false;
      }
      end = blob_start_.start;
      chunk = blob_start_.previous;
    }
    return true;
  }

  const DataFile& file_;
  const Geometry& geometry_;
  const Meta& meta_;
  CommitId known_;
  AfterCheck after_check_;
  std::vector<Pending> pending_;
  std::unordered_set<std::uint64_t> visited_;
  std::string page_;
  std::string decrypted_;
  std::string piece_;
  ChunkHeader blob_start_;
};

std::uint64_t last_block_of(const DataFile& file) {
  return (std::max<std::uint64_t>(file.file().status().size / kMetaSize, kMetaSlots) - 1) *
         kMetaSize;
}

bool is_whole(const DataFile& file, const Meta& meta, CommitId known, AfterCheck after_check) {
  return meta.roots.end <= file.length() &&
         (known >= meta.roots.commit || YoungPages(file, meta, known, after_check).are_whole());
}

}  // namespace

MetaSlots::MetaSlots(const DataFile& file) : file_(file), pages_(file.read_metas()) {
  file.refuse_newer_format(pages_);
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    is_valid_[slot] = file.decode(pages_[slot], metas_[slot]);
    if (!has(slot) && pages_[slot].has_magic()) take_spare(slot);
  }
}

std::uint64_t MetaSlots::spare_offset(const DataFile& file, PageId end) {
  return std::max(file.geometry().offset_of(end), last_block_of(file));
}

void MetaSlots::mask_spare(MetaPage& page, std::size_t slot,
                           const MappedMetas::Checksums& checksums) {
  const std::uint64_t mask =
      checksums[(slot + 1) % kMetaSlots] + (2 * checksums[(slot + 2) % kMetaSlots]);
  store(&page.bytes[MetaPage::kChecksumAt], page.checksum() ^ mask);
}

bool MetaSlots::read_spare(std::size_t slot, MetaPage& page, Meta& meta) const {
  const std::uint64_t offset = last_block_of(file_);
  file_.read_meta(offset / kMetaSize, page);
  mask_spare(page, slot, checksums_of(pages_));
  return file_.decode(page, meta) && file_.geometry().offset_of(meta.roots.end) <= offset;
}

std::optional<std::uint64_t> MetaSlots::find_spare_after(CommitId commit) const {
  const auto page = std::make_unique<MetaPage>();
  const auto meta = std::make_unique<Meta>();
  const auto is_later = [&](std::size_t slot) {
    return read_spare(slot, *page, *meta) && meta->roots.commit > commit;
  };
  if (std::ranges::none_of(kAllMetaSlots, is_later)) return std::nullopt;
  return last_block_of(file_);
}

void MetaSlots::take_spare(std::size_t slot) {
  auto page = std::make_unique<MetaPage>();
  const auto meta = std::make_unique<Meta>();
  if (!read_spare(slot, *page, *meta)) return;
  spare_ = std::move(page);
  spare_slot_ = slot;
  metas_[slot] = *meta;
  is_valid_[slot] = true;
}

std::optional<std::size_t> MetaSlots::sealed() const {
  const auto agrees = [&](std::size_t slot) {
    return has(slot) && metas_[slot].roots == metas_[0].roots;
  };
  if (!std::ranges::all_of(kAllMetaSlots, agrees)) return std::nullopt;
  for (const std::size_t slot : kAllMetaSlots) {
    if (metas_[(slot + 1) % kMetaSlots].sealed_from == slot + 1 &&
        metas_[(slot + 2) % kMetaSlots].sealed_from == slot + 1) {
      return slot;
    }
  }
  return std::nullopt;
}

/// What is durable needs no check: damage to it is reported by the read that meets it.
CommitId MetaSlots::highest_durable() const {
  CommitId durable{};
  for (const std::size_t slot : kAllMetaSlots) {
    if (has(slot)) durable = std::max(durable, metas_[slot].durable);
  }
  return durable;
}

std::vector<std::size_t> MetaSlots::candidates() const {
  // A commit was reported durable only if it was. Going back below it would lose data in silence.
  std::vector<std::size_t> slots;
  for (const std::size_t slot : kAllMetaSlots) {
    if (has(slot) && metas_[slot].roots.commit >= highest_durable()) slots.push_back(slot);
  }
  // Of two metas of one commit, a sealing copy comes first, as it leaves no page to check.
  std::ranges::sort(slots, std::greater(), [&](std::size_t slot) {
    return std::tuple(metas_[slot].roots.commit, metas_[slot].durable, slot);
  });
  return slots;
}

CommitId MetaSlots::synced(const std::optional<LastSync>& last) const {
  if (!last) return {};
  if (has(last->slot)) {
    const Roots& roots = metas_[last->slot].roots;
    if (page(last->slot).checksum() != last->commit.checksum) return {};
    if (file_.length() < roots.end && candidates().front() == last->slot) {
      file_.fail_cut_short(roots.end);
    }
    return roots.commit;
  }
  const auto is_as_new = [&](std::size_t slot) {
    return has(slot) && metas_[slot].roots.commit >= last->commit.id;
  };
  if (std::ranges::any_of(kAllMetaSlots, is_as_new)) return {};
  fail_corrupt(file_.name(), file_.describe_slot(last->slot) +
                                 " fails its checksum, and held commit " +
                                 to_string(last->commit.id) + ", which was durable");
}

std::size_t MetaSlots::choose(AfterCheck after_check, CommitId synced) const {
  const CommitId durable = std::max(synced, highest_durable());
  // A meta can reach the disk before its pages do, so an intact one is not proof enough.
  for (const std::size_t slot : candidates()) {
    if (metas_[slot].roots.commit >= synced &&
        is_whole(file_, metas_[slot], durable, after_check)) {
      return slot;
    }
  }
  fail_none_whole();
}

std::optional<std::size_t> MetaSlots::choose_again(const Roots& last_chosen,
                                                   CommitId vouched_for) const {
  const CommitId trusted = std::max(highest_durable(), vouched_for);
  for (const std::size_t slot : candidates()) {
    const Roots& roots = metas_[slot].roots;
    const CommitId known =
        roots.commit > last_chosen.commit ? std::max(trusted, last_chosen.commit) : trusted;
    if (roots == last_chosen || is_whole(file_, metas_[slot], known, AfterCheck::do_nothing)) {
      return slot;
    }
  }
  return std::nullopt;
}

void MetaSlots::fail_none_whole() const {
  const std::vector<std::size_t> slots = candidates();
  if (slots.empty()) fail_corrupt(file_.name(), "no meta page is intact");
  const Roots& oldest = metas_[slots.back()].roots;
  if (file_.length() < oldest.end) file_.fail_cut_short(oldest.end);
  fail_corrupt(file_.name(),
               "commit " + to_string(oldest.commit) +
                   " is incomplete, and the meta of the durable commit before it is lost");
}

Recovery MetaSlots::report(std::size_t chosen) const {
  const CommitId commit = metas_[chosen].roots.commit;
  // No later commit can have gone to the slot that a seal copies, as that was the durable one.
  const auto is_passed_over = [&](std::size_t slot) {
    return has(slot) ? metas_[slot].roots.commit > commit : metas_[chosen].sealed_from != slot + 1;
  };
  return {.commit = commit.value, .fell_back = std::ranges::any_of(kAllMetaSlots, is_passed_over)};
}

}  // namespace coppice
