#include "tree/diff.hpp"

#include "page/entry.hpp"
#include "tree/prefix.hpp"

namespace coppice {
namespace {

/// What is left of a range of a tree: a record or a whole subtree, and then all that follows it.
class Frontier {
 public:
  Frontier(const Tree& tree, RankRange range)
      : tree_(tree), range_(range), done_(range.first >= range.last) {
    if (done_) return;
    tree.enter_root(path_);
    level_ = path_.root_level();
    skip_to_range();
  }

  [[nodiscard]] bool done() const { return done_; }
  /// The levels of the subtree in front; zero for a record, or for nothing.
  [[nodiscard]] std::size_t height() const { return done_ ? 0 : level_; }
  [[nodiscard]] PageRef subtree() const { return path_.ref_to(level_ - 1); }

  [[nodiscard]] Entry record(Scratch& scratch) const {
    return entry_at(path_[0].node, path_[0].index, scratch);
  }
  [[nodiscard]] std::string_view value_of(const Entry& record) const {
    return tree_.checked_value_of(record);
  }

  void open() {
    tree_.pages->expire_tags();
    tree_.enter_child(path_, --level_);
    path_[level_].index = 0;
    skip_to_range();
  }

  void skip() {
    rank_ += records_in_front();
    done_ = rank_ >= range_.last;
    while (!done_ && ++path_[level_].index == path_[level_].node.items()) {
      done_ = level_ == path_.root_level();
      if (done_) return;
      ++level_;
    }
  }

 private:
  [[nodiscard]] std::uint64_t records_in_front() const {
    return level_ == 0 ? 1 : subtree().count();
  }
  void skip_to_range() {
    while (!done_ && rank_ + records_in_front() <= range_.first) skip();
  }

  const Tree& tree_;
  RankRange range_;
  std::uint64_t rank_ = 0;  ///< Of the first record in front.
  Path path_;
  std::size_t level_ = 0;
  bool done_;
};

/// Compares the records in front, and moves past the one that sorts first, or past both.
void merge_records(const Tree& tree, Frontier& old, Frontier& fresh, Scratch& scratch,
                   const VisitDifference& visit, std::string_view prefix) {
  const Entry a = old.done() ? Entry{} : old.record(scratch);
  const Entry b = fresh.done() ? Entry{} : fresh.record(scratch);
  int side = static_cast<int>(old.done()) - static_cast<int>(fresh.done());
  if (side == 0) side = tree.orders.keys(a.key, b.key);
  if (side == 0 && tree.format.is_multimap()) side = tree.orders.values(a.value, b.value);

  // A custom order may call unlike bytes equal. One record then makes way for the other.
  const bool same_place =
      side == 0 && a.key == b.key && (!tree.format.is_multimap() || a.value == b.value);
  if (!same_place) {
    if (side <= 0 && a.key.starts_with(prefix)) visit(a.key, old.value_of(a), std::nullopt);
    if (side >= 0 && b.key.starts_with(prefix)) visit(b.key, std::nullopt, fresh.value_of(b));
  } else if ((a.marked != b.marked || a.value != b.value) && a.key.starts_with(prefix)) {
    const std::string_view before = old.value_of(a);
    const std::string_view after = fresh.value_of(b);
    if (before != after) visit(a.key, before, after);
  }
  if (side <= 0) old.skip();
  if (side >= 0) fresh.skip();
}

}  // namespace

void diff_trees(const Tree& before, const Tree& after, const VisitDifference& visit,
                std::string_view prefix) {
  if (before.root == after.root) return;
  Frontier old(before, ranks_around(before, prefix));
  Frontier fresh(after, ranks_around(after, prefix));
  std::array<std::byte, 1024> room;
  Scratch scratch(room.data(), room.size());
  while (!old.done() || !fresh.done()) {
    const std::size_t height = std::max(old.height(), fresh.height());
    if (height == 0) {
      merge_records(before, old, fresh, scratch, visit, prefix);
      scratch.release();
    } else if (old.height() == fresh.height() && old.subtree() == fresh.subtree()) {
      old.skip();
      fresh.skip();
    } else {
      if (old.height() == height) old.open();
      if (fresh.height() == height) fresh.open();
    }
  }
}

}  // namespace coppice
