#include "tree/diff.hpp"

#include "tree/lookup.hpp"
#include "tree/value_parts.hpp"

namespace coppice {

TreeDiff::Frontier::Frontier(const Tree& tree, RankRange range)
    : walk_(tree), range_(range), done_(range.first >= range.last) {
  if (done_) return;
  tree_.enter_root(path_);
  level_ = path_.root_level();
  skip_to_range();
}

void TreeDiff::Frontier::open() {
  tree_.pages->expire_tags();
  tree_.enter_child(path_, --level_);
  path_[level_].index = 0;
  skip_to_range();
}

void TreeDiff::Frontier::skip() {
  rank_ += records_in_front();
  done_ = rank_ >= range_.last;
  while (!done_ && ++path_[level_].index == path_[level_].node.items()) {
    done_ = level_ == path_.root_level();
    if (done_) return;
    ++level_;
  }
}

RankRange TreeDiff::Frontier::skip_to(std::uint64_t rank) {
  const RankRange skipped{rank_, std::max(rank, rank_ + 1)};
  range_.first = skipped.last;
  skip_to_range();
  return skipped;
}

void TreeDiff::Frontier::skip_to_range() {
  while (!done_ && rank_ + records_in_front() <= range_.first) skip();
}

TreeDiff::TreeDiff(const Tree& before, const Tree& after, std::string_view prefix,
                   Removals removals)
    : prefix_(prefix),
      removals_(removals),
      old_(before, before.root == after.root ? RankRange{} : ranks_around(before, prefix)),
      fresh_(after, before.root == after.root ? RankRange{} : ranks_around(after, prefix)) {}

std::optional<TreeDiff::Difference> TreeDiff::next() {
  while (!old_.done() || !fresh_.done()) {
    old_.renew();
    fresh_.renew();
    const std::size_t height = std::max(old_.height(), fresh_.height());
    if (height == 0) {
      if (std::optional<Difference> found = merge_records()) return found;
    } else if (old_.height() == fresh_.height() && old_.subtree() == fresh_.subtree()) {
      old_.skip();
      fresh_.skip();
    } else {
      if (old_.height() == height) old_.open();
      if (fresh_.height() == height) fresh_.open();
    }
  }
  return std::nullopt;
}

/// Compares the records in front, and moves past the one that sorts first, or past both.
std::optional<TreeDiff::Difference> TreeDiff::merge_records() {
  scratch_.release();
  const Tree& tree = old_.tree();
  const Entry a = old_.record(scratch_);
  const Entry b = fresh_.record(scratch_);
  int side = static_cast<int>(old_.done()) - static_cast<int>(fresh_.done());
  if (side == 0) side = tree.orders.keys(a.key, b.key);
  if (side == 0 && tree.format.is_multimap()) {
    side = tree.orders.values(a.value.bytes(), b.value.bytes());
  }
  // A custom order may call unlike bytes equal. One record then makes way for the other.
  if (side == 0 && (a.key != b.key || (tree.format.is_multimap() && a.value != b.value))) side = -1;

  if (side < 0 && removals_ == Removals::in_runs) return remove_run(a, b);

  if (side <= 0) old_.skip();
  if (side >= 0) fresh_.skip();
  Difference found{.key = side <= 0 ? a.key : b.key};
  // Two dictionaries may have the same tag, and read the same frame differently.
  const bool is_same =
      side == 0 && a.value == b.value && (a.value.is_blob() || !tree.format.is_packed());
  if (is_same || !found.key.starts_with(prefix_)) return std::nullopt;
  if (side <= 0) found.before = a.value;
  if (side >= 0) found.after = b.value;
  if (side != 0 || (tree.is_as_stored(a.value) && fresh_.tree().is_as_stored(b.value))) {
    return found;
  }
  ValueParts before(tree, a);
  ValueParts after(fresh_.tree(), b);
  return are_equal(before, after) ? std::nullopt : std::optional(found);
}

TreeDiff::Values TreeDiff::values_of(const Difference& found) {
  Values values;
  if (found.before) {
    values.before = ValueParts(old_.tree(), {found.key, *found.before}).whole(before_room_);
  }
  if (found.after) {
    values.after = ValueParts(fresh_.tree(), {found.key, *found.after}).whole(after_room_);
  }
  return values;
}

TreeDiff::Difference TreeDiff::remove_run(const Entry& first, const Entry& next_kept) {
  const Tree& tree = old_.tree();
  const bool is_multimap = tree.format.is_multimap();
  const Probe end{next_kept.key, is_multimap ? Probe::Side::at_pair : Probe::Side::before,
                  next_kept.value.bytes()};
  return {.key = first.key,
          .before = is_multimap ? std::optional(first.value) : std::nullopt,
          .removed = old_.skip_to(fresh_.done() ? tree.size() : tree.rank_of(end))};
}

void diff_trees(const Tree& before, const Tree& after, const VisitDifference& visit,
                std::string_view prefix) {
  for (TreeDiff diff(before, after, prefix); const auto found = diff.next();) {
    const auto [old_value, new_value] = diff.values_of(*found);
    visit(found->key, old_value, new_value);
  }
}

}  // namespace coppice
