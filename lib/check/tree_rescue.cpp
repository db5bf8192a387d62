#include "check/tree_rescue.hpp"

#include <algorithm>
#include <set>

#include "check/tree_check.hpp"
#include "page/page_codec.hpp"

namespace coppice {

bool TreeRescue::walk() {
  if (!tree_.root.is_empty()) walk(tree_.root, std::nullopt);
  return is_whole_;
}

void TreeRescue::walk_from_guess() {
  if (tree_.root.is_empty() || (tree_.is_ordered() && root_spans_all_leaves())) {
    walk();
    return;
  }
  if (tree_.is_ordered()) {
    adopt({}, std::nullopt, {});
  } else {
    walk();
  }
  lose(tree_.root.extent(), {},
       "may not be the root, so any key may be missing, or be an older or a deleted one");
}

bool TreeRescue::root_spans_all_leaves() {
  const auto at = [&](Edge edge) {
    Path path;
    tree_.descend_to_edge(path, edge);
    return keep_entry(path[0].node, path[0].index);
  };
  try {
    const Entry first = at(Edge::first);
    const Entry last = at(Edge::last);
    return std::ranges::all_of(leaves(), [&](const Candidate& leaf) {
      return compare_entries(tree_, first, leaf.last) <= 0 &&
             compare_entries(tree_, leaf.first, last) <= 0;
    });
  } catch (const Error& error) {
    if (error.code() != Errc::corrupt) throw;
    return false;
  }
}

void TreeRescue::walk(const PageRef& ref, std::optional<std::size_t> level) {
  // Only forged pages that share children could lead to more pages than the file has.
  if (++pages_walked_ > 256 * (damaged_.pages().end().value + 1)) return;
  meter_.add();
  walk_.renew_above(path_, level);
  auto [node, fault] = tree_.pages->open(ref);
  if (fault == nullptr && !tree_.fits(node, level.value_or(node.level()))) fault = kWrongKind;
  if (fault != nullptr) {
    rescue_below(ref, level, fault);
    return;
  }
  if (!level) path_.start_at(node);
  if (node.is_leaf()) {
    take_leaf(ref, node);
    return;
  }
  Step& step = path_[node.level()];
  for (step = {node, 0}; step.index < step.node.slots(); ++step.index) {
    walk(step.node.child(step.index), step.node.level() - 1);
  }
}

Entry TreeRescue::keep_entry(Node node, std::size_t item) {
  Entry entry = entry_at(node, item, keys_);
  entry.key = copy_to(keys_, entry.key);
  entry.value = tree_.format.is_multimap() ? copy_to(keys_, entry.value) : StoredBytes();
  return entry;
}

void TreeRescue::take_leaf(const PageRef& ref, Node leaf) {
  Scratch scratch;
  std::vector<Entry> records;
  append_entries(leaf, records, scratch);
  for (const Entry& record : records) {
    const auto bounds = [&] {
      return Fault{.from_key = std::string(record.key), .to_key = std::string(record.key)};
    };
    try {
      ValueParts value(tree_, record);
      if (!take_(record.key, value)) lose(ref.extent(), bounds(), "holds an impossible record");
    } catch (const Error& error) {
      if (error.code() != Errc::corrupt) throw;
      if (record.value.is_blob()) {
        lose(record.value.blob().extent(tree_.pages->geometry()), bounds(),
             "holds a damaged large value");
      } else {
        lose(ref.extent(), bounds(), kDoesNotUnpack);
      }
    }
  }
}

void TreeRescue::rescue_below(const PageRef& dead, std::optional<std::size_t> level,
                              const char* fault) {
  is_whole_ = false;
  Fault bounds;
  if (level) path_.bound(*level, bounds);
  const std::uint64_t found = level != 0 ? adopt(dead, level, bounds) : 0;
  const bool is_exact = found == 0 || damaged_.knows_free_pages();
  if (is_exact && found == dead.count()) return;
  const std::string lost =
      is_exact && found < dead.count() ? std::to_string(dead.count() - found) : "an unknown number";
  lose(dead.extent(), bounds,
       fault + (": " + lost) + " of its " + std::to_string(dead.count()) + " records are lost");
}

std::uint64_t TreeRescue::adopt(const PageRef& dead, std::optional<std::size_t> level,
                                const Fault& bounds) {
  if (!tree_.is_ordered()) return 0;
  const auto is_before = [&](const Candidate& a, const Candidate& b) {
    return compare_entries(tree_, a.last, b.first) < 0;
  };
  // Leaves that overlap count as equal, so of two versions only the first, and newer, gets in.
  std::set<Candidate, decltype(is_before)> chosen(is_before);
  for (const Candidate& candidate : candidates(dead, level)) chosen.insert(candidate);

  std::uint64_t records = 0;
  for (const Candidate& candidate : chosen) {
    walk_.renew_above(path_, level);
    const Node leaf = tree_.pages->open(candidate.leaf->ref).contents;
    if (!leaf) continue;
    take_leaf(candidate.leaf->ref, leaf);
    records += candidate.leaf->ref.count();
  }
  if (records == 0 || dead.is_empty()) return records;
  // Somebody may have put back an older leaf, which only its dead parent could show.
  const bool is_certain =
      damaged_.knows_free_pages() && records == dead.count() && !tree_.pages->is_encrypted();
  const std::string what = "is dead, and " + std::to_string(records) +
                           " records were adopted from leaves found by a scan" +
                           (is_certain ? "; the free list and the count confirm them"
                                       : "; some may be older or deleted ones");
  report_.warnings.push_back(tree_.fault_at(dead.extent(), bounds, what).message);
  return records;
}

const std::vector<TreeRescue::Candidate>& TreeRescue::leaves() {
  if (leaves_) return *leaves_;
  std::vector<Candidate>& found = leaves_.emplace();
  const auto pages = damaged_.orphans().find(tree_.id);
  if (pages == damaged_.orphans().end()) return found;
  Walk scan(tree_);
  for (const Orphan& leaf : pages->second) {
    static_cast<void>(scan.renew());
    const Node node = leaf.level == 0 ? scan.tree().pages->open(leaf.ref).contents : Node(nullptr);
    if (!tree_.fits(node, 0)) continue;
    const Candidate candidate{&leaf, keep_entry(node, 0), keep_entry(node, node.items() - 1)};
    if (compare_entries(tree_, candidate.first, candidate.last) <= 0) {
      found.push_back(candidate);
    }
  }
  std::ranges::sort(found, [&](const Candidate& a, const Candidate& b) {
    return compare_entries(tree_, a.first, b.first) < 0;
  });
  return found;
}

/// Newest first.
std::vector<TreeRescue::Candidate> TreeRescue::candidates(const PageRef& dead,
                                                          std::optional<std::size_t> level) {
  std::optional<Entry> lower;
  std::optional<Entry> upper;
  for (std::size_t at = level.value_or(kMaxDepth) + 1; at <= path_.root_level(); ++at) {
    const auto& [node, index] = path_[at];
    if (!lower && index > 0) lower = entry_at(node, index, keys_);
    if (!upper && index + 1 < node.slots()) upper = entry_at(node, index + 1, keys_);
  }
  const auto is_below = [&](const Entry& record, const Entry& separator) {
    return compare_entries(tree_, record, separator) < 0;
  };
  std::vector<Candidate> found;
  auto next = std::ranges::partition_point(
      leaves(), [&](const Candidate& leaf) { return lower && is_below(leaf.first, *lower); });
  for (; next != leaves().end() && (!upper || is_below(next->first, *upper)); ++next) {
    const PageRef& ref = next->leaf->ref;
    const bool is_too_young = dead.is_stored() && ref.birth() > dead.birth();
    if (ref.page() != dead.page() && !is_too_young && (!upper || is_below(next->last, *upper))) {
      found.push_back(*next);
    }
  }
  std::ranges::sort(found, std::greater(),
                    [](const Candidate& candidate) { return candidate.leaf->ref.birth(); });
  return found;
}

void TreeRescue::lose(Extent extent, const Fault& bounds, const std::string& what) {
  is_whole_ = false;
  report_.lost.push_back(tree_.fault_at(extent, bounds, what));
}

}  // namespace coppice
