// The differences between two trees that share pages.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <string_view>

#include "page/entry.hpp"
#include "tree/walk.hpp"

namespace coppice {

/// Steps in order through the differences whose keys start with a prefix, and skips every subtree
/// that both trees refer to. Unless one is empty, the trees must be ordered, and in the same way.
class TreeDiff {
 public:
  struct Difference {
    std::string_view key;
    std::optional<StoredBytes> before;
    std::optional<StoredBytes> after;
    RankRange removed;  ///< With `Removals::in_runs`, the old tree's records that go.
  };
  enum class Removals : std::uint8_t {
    one_by_one,
    /// Adjacent records that go are one difference, and are not read. It has the first one's key,
    /// and in a multimap its value. This takes no prefix.
    in_runs,
  };

  /// The arguments must outlive this.
  TreeDiff(const Tree& before, const Tree& after, std::string_view prefix = {},
           Removals removals = Removals::one_by_one);

  /// Returns nothing after the last. The key lasts until the next call. No call may follow a throw.
  [[nodiscard]] std::optional<Difference> next();
  /// The new tree, as the differences point into it.
  [[nodiscard]] const Tree& after() const { return fresh_.tree(); }
  /// The checked values of the last difference. Those that are decompressed or decrypted last until
  /// the next call.
  struct Values {
    std::optional<std::string_view> before;
    std::optional<std::string_view> after;
  };
  [[nodiscard]] Values values_of(const Difference& found);

 private:
  /// What is left of a range of a tree: a record or a whole subtree, and then all that follows it.
  class Frontier {
   public:
    Frontier(const Tree& tree, RankRange range);

    [[nodiscard]] const Tree& tree() const { return tree_; }
    [[nodiscard]] bool done() const { return done_; }
    /// The levels of the subtree in front; zero for a record, or for nothing.
    [[nodiscard]] std::size_t height() const { return done_ ? 0 : level_; }
    [[nodiscard]] PageRef subtree() const { return path_.ref_to(level_ - 1); }
    [[nodiscard]] Entry record(Scratch& scratch) const {
      return done_ ? Entry{} : entry_at(path_[0].node, path_[0].index, scratch);
    }

    /// Comes between steps. See `Walk::renew`.
    void renew() {
      if (walk_.renew() && !done_) tree_.reload(path_, level_);
    }
    void open();
    void skip();
    /// Moves past the record in front, and all others before `rank`. Returns their ranks.
    RankRange skip_to(std::uint64_t rank);

   private:
    [[nodiscard]] std::uint64_t records_in_front() const {
      return level_ == 0 ? 1 : subtree().count();
    }
    void skip_to_range();

    Walk walk_;
    const Tree& tree_ = walk_.tree();
    RankRange range_;
    std::uint64_t rank_ = 0;  ///< Of the first record in front.
    Path path_;
    std::size_t level_ = 0;
    bool done_;
  };

  [[nodiscard]] std::optional<Difference> merge_records();
  [[nodiscard]] Difference remove_run(const Entry& first, const Entry& next_kept);

  std::string_view prefix_;
  Removals removals_;
  Frontier old_;
  Frontier fresh_;
  ReusedRoom before_room_;
  ReusedRoom after_room_;
  std::array<std::byte, 1024> room_;
  Scratch scratch_{room_.data(), room_.size()};
};

/// A key, with its value in the old tree and in the new. The views last for one call.
using VisitDifference = std::function<void(std::string_view key, std::optional<std::string_view>,
                                           std::optional<std::string_view>)>;

/// Visits each difference that a `TreeDiff` finds.
void diff_trees(const Tree& before, const Tree& after, const VisitDifference& visit,
                std::string_view prefix = {});

}  // namespace coppice
