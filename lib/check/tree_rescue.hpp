// Reading what is left of one tree, in order.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "check/damaged_store.hpp"
#include "coppice/salvage.hpp"
#include "db/meter.hpp"
#include "page/entry.hpp"
#include "tree/value_parts.hpp"
#include "tree/walk.hpp"

namespace coppice {

/// Where a branch is dead, it adopts the orphan leaves that lie between the separators around it.
class TreeRescue {
 public:
  /// Returns false for a record that it cannot take. It throws if the value is damaged.
  using Take = std::function<bool(std::string_view key, ValueParts& value)>;

  TreeRescue(DamagedStore& damaged, const Tree& tree, SalvageReport& report, Meter& meter,
             Take take)
      : damaged_(damaged), walk_(tree), report_(report), meter_(meter), take_(std::move(take)) {}

  /// From the tree's root. Returns whether nothing was amiss.
  bool walk();
  /// For a root that is only a guess. If sound leaves lie outside its keys, it may be a mere
  /// subtree, and the orphan leaves are gathered instead.
  void walk_from_guess();

 private:
  /// A leaf's first and last records.
  struct Candidate {
    const Orphan* leaf;
    Entry first;
    Entry last;
  };

  /// `level` is none for the root.
  void walk(const PageRef& ref, std::optional<std::size_t> level);
  void take_leaf(const PageRef& ref, Node leaf);
  void rescue_below(const PageRef& dead, std::optional<std::size_t> level, const char* fault);
  /// Returns the records taken.
  std::uint64_t adopt(const PageRef& dead, std::optional<std::size_t> level, const Fault& bounds);
  [[nodiscard]] std::vector<Candidate> candidates(const PageRef& dead,
                                                  std::optional<std::size_t> level);
  /// The tree's orphan leaves, by first record. The first call finds them.
  [[nodiscard]] const std::vector<Candidate>& leaves();
  /// A copy that outlasts the node.
  [[nodiscard]] Entry keep_entry(Node node, std::size_t item);
  [[nodiscard]] bool root_spans_all_leaves();
  void lose(Extent extent, const Fault& bounds, const std::string& what);

  DamagedStore& damaged_;
  Walk walk_;
  const Tree& tree_ = walk_.tree();
  SalvageReport& report_;
  Meter& meter_;
  Take take_;
  Path path_;
  Scratch keys_;  ///< For `leaves_`, and for the bounds of dead pages.
  std::optional<std::vector<Candidate>> leaves_;
  std::uint64_t pages_walked_ = 0;
  bool is_whole_ = true;
};

}  // namespace coppice
