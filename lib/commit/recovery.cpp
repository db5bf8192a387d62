#include "commit/recovery.hpp"

#include <algorithm>
#include <unordered_set>
#include <vector>

#include "os/failure.hpp"
#include "page/check.hpp"
#include "page/checksum.hpp"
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
    if (!geometry_.contains(ref.extent(), meta_.roots.end) ||
        file_.file().read(offset, page_) != page_.size() ||
        check_page(geometry_, ref, page_.data()) != nullptr) {
      return false;
    }
    if (after_check_ == AfterCheck::rewrite) {
      file_.file().write(offset, {page_.data(), page_.size()});
    }

    const Node node(page_.data());
    bool whole = true;
    node.for_each_blob([&](std::size_t /*slot*/, const BlobRef& blob) {
      whole = whole && (blob.birth <= known_ || check(blob));
    });
    for (std::size_t slot = 0; slot < node.slots(); ++slot) {
      if (!node.is_leaf()) {
        add(node.child(slot), pending.holds);
      } else if (pending.holds != Holds::data) {
        whole = whole && add_listed(node.cell(slot).value, pending.holds);
      }
    }
    return whole;
  }

  bool add_listed(std::string_view value, Holds holds) {
    if (holds == Holds::tables) {
      const auto table = TableRecord::decode(value, geometry_, meta_.roots);
      if (table) add(table->root, Holds::data);
      return table.has_value();
    }
    const auto snapshot = SnapshotRecord::decode(value, geometry_, meta_.roots);
    if (snapshot) add_roots(snapshot->roots);
    return snapshot.has_value();
  }

  /// Leaves the blob's first bytes in `blob_start_`.
  bool check(const BlobRef& blob) {
    const Extent extent = blob.extent(geometry_);
    if (!geometry_.contains(extent, meta_.roots.end)) return false;
    constexpr std::uint64_t kPiece = std::uint64_t{1} << 20U;
    const std::uint64_t padded = geometry_.bytes_in(extent.count);
    RunningChecksum sum(blob_seed(blob.page, blob.birth));
    for (std::uint64_t done = 0; done < padded; done += piece_.size()) {
      const std::uint64_t offset = geometry_.offset_of(blob.page) + done;
      piece_.resize(std::min(kPiece, padded - done));
      if (file_.file().read(offset, piece_) != piece_.size()) return false;
      const std::string_view data = std::string_view(piece_).substr(0, blob.length - done);
      if (!all_zero(std::string_view(piece_).substr(data.size()))) return false;
      sum.add(data);
      if (done == 0) blob_start_ = load<ChunkHeader>(piece_.data());
      if (after_check_ == AfterCheck::rewrite) file_.file().write(offset, piece_);
    }
    return sum.result() == blob.checksum;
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
  std::vector<char> page_ = std::vector<char>(geometry_.page_size());
  std::string piece_;
  ChunkHeader blob_start_;
};

/// What is durable needs no check: damage to it is reported by the read that meets it.
CommitId highest_durable(const MetaSlots& metas, std::span<const std::size_t> slots) {
  CommitId durable{};
  for (const std::size_t slot : slots) durable = std::max(durable, metas[slot].durable);
  return durable;
}

bool is_whole(const DataFile& file, const Meta& meta, CommitId known, AfterCheck after_check) {
  return meta.roots.end <= file.length() &&
         (known >= meta.roots.commit || YoungPages(file, meta, known, after_check).are_whole());
}

}  // namespace

std::optional<std::size_t> sealed_slot(const DataFile& file, const MetaSlots& metas) {
  const auto agrees = [&](const Meta& meta) {
    return file.owns(meta) && meta.roots == metas[0].roots;
  };
  if (!std::ranges::all_of(metas, agrees)) return std::nullopt;
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    if (metas[(slot + 1) % kMetaSlots].sealed_from == slot + 1 &&
        metas[(slot + 2) % kMetaSlots].sealed_from == slot + 1) {
      return slot;
    }
  }
  return std::nullopt;
}

std::vector<std::size_t> candidate_slots(const DataFile& file, const MetaSlots& metas) {
  file.refuse_newer_format(metas);
  std::vector<std::size_t> slots;
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    if (file.owns(metas[slot])) slots.push_back(slot);
  }
  // A commit was reported durable only if it was. Going back below it would lose data in silence.
  const CommitId floor = highest_durable(metas, slots);
  std::erase_if(slots, [&](std::size_t slot) { return metas[slot].roots.commit < floor; });
  // Of two metas of one commit, a sealing copy comes first, as it leaves no page to check.
  std::ranges::sort(slots, std::greater(), [&](std::size_t slot) {
    return std::tuple(metas[slot].roots.commit, metas[slot].durable, slot);
  });
  return slots;
}

CommitId synced_commit(const DataFile& file, const MetaSlots& metas,
                       const std::optional<LastSync>& last) {
  if (!last) return {};
  const Meta& meta = metas[last->slot];
  if (file.owns(meta)) {
    if (meta.checksum != last->commit.checksum) return {};
    if (file.length() < meta.roots.end && candidate_slots(file, metas).front() == last->slot) {
      file.fail_cut_short(meta.roots.end);
    }
    return meta.roots.commit;
  }
  const auto is_as_new = [&](const Meta& other) {
    return file.owns(other) && other.roots.commit >= last->commit.id;
  };
  if (std::ranges::any_of(metas, is_as_new)) return {};
  fail_corrupt(file.name(), file.describe_slot(last->slot) +
                                " fails its checksum, and held commit " +
                                to_string(last->commit.id) + ", which was durable");
}

Recovery report_recovery(const DataFile& file, const MetaSlots& metas, const Meta& chosen) {
  Recovery recovery{.commit = chosen.roots.commit.value};
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    // No later commit can have gone to the slot that a seal copies, as that was the durable one.
    const bool is_passed_over = file.owns(metas[slot])
                                    ? metas[slot].roots.commit > chosen.roots.commit
                                    : chosen.sealed_from != slot + 1;
    recovery.fell_back = recovery.fell_back || is_passed_over;
  }
  return recovery;
}

std::size_t choose_slot(const DataFile& file, const MetaSlots& metas, AfterCheck after_check,
                        CommitId synced) {
  const std::vector<std::size_t> slots = candidate_slots(file, metas);
  const CommitId durable = std::max(synced, highest_durable(metas, slots));
  // A meta can reach the disk before its pages do, so an intact one is not proof enough.
  for (const std::size_t slot : slots) {
    if (metas[slot].roots.commit >= synced && is_whole(file, metas[slot], durable, after_check)) {
      return slot;
    }
  }
  fail_none_whole(file, metas);
}

std::optional<std::size_t> choose_slot_again(const DataFile& file, const MetaSlots& metas,
                                             std::span<const std::size_t> candidates,
                                             const Roots& last_chosen, CommitId vouched_for) {
  const CommitId trusted = std::max(highest_durable(metas, candidates), vouched_for);
  for (const std::size_t slot : candidates) {
    const Roots& roots = metas[slot].roots;
    const CommitId known =
        roots.commit > last_chosen.commit ? std::max(trusted, last_chosen.commit) : trusted;
    if (roots == last_chosen || is_whole(file, metas[slot], known, AfterCheck::do_nothing)) {
      return slot;
    }
  }
  return std::nullopt;
}

void rewrite_last_page(const DataFile& file, PageId end) {
  const Geometry& geometry = file.geometry();
  if (end == geometry.first_page()) return;
  std::string page(geometry.page_size(), '\0');
  const std::uint64_t offset = geometry.offset_of(end) - page.size();
  if (file.file().read(offset, page) != page.size()) file.fail_cut_short(end);
  file.file().write(offset, page);
}

void fail_none_whole(const DataFile& file, const MetaSlots& metas) {
  const std::vector<std::size_t> slots = candidate_slots(file, metas);
  if (slots.empty()) fail_corrupt(file.name(), "no meta page is intact");
  const Roots& oldest = metas[slots.back()].roots;
  if (file.length() < oldest.end) file.fail_cut_short(oldest.end);
  fail_corrupt(file.name(),
               "commit " + to_string(oldest.commit) +
                   " is incomplete, and the meta of the durable commit before it is lost");
}

}  // namespace coppice
