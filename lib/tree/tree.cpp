#include "tree/tree.hpp"

#include <utility>

#include "os/failure.hpp"
#include "page/best_instructions.hpp"
#include "page/page_codec.hpp"
#include "tree/value_parts.hpp"

namespace coppice {
namespace {

std::string describe_keys(const Fault& fault) {
  if (fault.from_key && fault.from_key == fault.to_key) return "key " + quote(*fault.from_key);
  if (!fault.from_key && !fault.to_key) return "all keys";
  if (!fault.from_key) return "keys up to " + quote(*fault.to_key);
  if (!fault.to_key) return "keys from " + quote(*fault.from_key);
  return "keys " + quote(*fault.from_key) + " to " + quote(*fault.to_key);
}

/// The records under the children of a branch, from `first` up to the one that `step` takes.
std::uint64_t count_children(const Step& step, std::size_t first) {
  const char* const refs = step.node.extras();
  std::uint64_t count = 0;
  const auto add_up = [&](auto&& count_at) {
#pragma GCC unroll 4
    for (std::size_t slot = first; slot < step.index; ++slot) {
      count += count_at(refs + (slot * sizeof(PageRef)));
    }
  };
  if (step.node.level() == 1) {
    add_up([](const char* ref) { return PageRef::count_of_leaf(ref); });
  } else {
    add_up([](const char* ref) { return PageRef::load_from(ref).count(); });
  }
  return count;
}

/// A leaf that is mostly values of one width is likely to be one run, which ends the page. Its
/// count then tells where a search will look, before its header has arrived.
void prefetch_run(const Tree& tree, const PageRef& leaf, std::size_t page_size) {
  const std::size_t size = leaf.count() * tree.format.value_width;
  if (size < page_size / 2 || size > page_size - sizeof(NodeHeader)) return;
  const char* const run = tree.pages->address_of(leaf) + (page_size - size);
  prefetch(run - (kCacheLine / 4));  // The key.
  prefetch_eighths({run, size});
}

void load_root(const Tree& tree, Path& path, const PageReader::Checker* checker) {
  const Node node = tree.pages->load(tree.root, checker);
  if (!tree.fits(node)) [[unlikely]] {
    tree.fail_page(Path(), 0);
  }
  path.start_at(node);
}

template <Collation kKeys>
bool descend_in(const Tree* searched, Path* taken, const Probe* probe,
                const PageReader::Checker* checker) {
  const Tree& tree = *searched;
  Path& path = *taken;
  const Search<kKeys> search(tree.orders, *probe);
  // A writer's way often lies in dirty pages alone, and then needs no look at the clock.
  bool has_left_dirty_pages = tree.root.is_stored();
  if (has_left_dirty_pages) tree.pages->expire_tags();
  load_root(tree, path, checker);
  for (std::size_t level = path.root_level(); level > 0; --level) {
    path[level].index = search.route(path[level].node);
    const PageRef child = path.ref_to(level - 1);
    prefetch_heads(tree.pages->address_of(child), level - 1);
    // A dirty page straddles two pages of memory, and finding each takes long.
    if (!child.is_stored()) prefetch(child.dirty_page() + kMinPageSize - 1);
    if (child.is_stored() && !std::exchange(has_left_dirty_pages, true)) tree.pages->expire_tags();
    if (checker != nullptr && level == 1 && child.is_stored() &&
        tree.pages->has_seen(child.page())) {
      prefetch_all({tree.pages->address_of(child), kMinPageSize});  // It is about to be copied.
    }
    if (level == 1 && probe->side == Probe::Side::at_pair) {
      prefetch_run(tree, child, path[level].node.page_size());
    }
    tree.enter_child(path, level - 1, checker);
  }
  const Position position = search.locate(path[0].node);
  path[0].index = position.item;
  return position.found;
}

template <Collation kKeys>
Position locate_in(const Orders* orders, Node leaf, const Probe* probe) {
  return Search<kKeys>(*orders, *probe).locate(leaf);
}

}  // namespace

std::uint64_t Path::rank(std::size_t level) const {
  std::uint64_t before = level == 0 ? steps_[0].index : 0;
  for (std::size_t at = std::max<std::size_t>(level, 1); at <= root_level_; ++at) {
    before += count_children(steps_[at], 0);
  }
  return before;
}

std::uint64_t Path::count_since(const Path& from) const {
  std::size_t fork = root_level_;
  while (fork > 0 && steps_[fork].index == from[fork].index) --fork;
  if (steps_[fork].index <= from[fork].index) return 0;
  std::uint64_t count = steps_[0].index - from[0].index;
  for (std::size_t level = 1; level < fork; ++level) {
    count += count_children(steps_[level], 0) - count_children(from[level], 0);
  }
  return fork == 0 ? count : count + count_children(steps_[fork], from[fork].index);
}

bool Path::is_at(Edge edge) const {
  // From the root, where most paths are seen at once to be at neither.
  for (std::size_t level = root_level_; level > 0; --level) {
    const auto& [node, index] = steps_[level];
    if (index != (edge == Edge::first ? 0 : node.slots() - 1)) return false;
  }
  return steps_[0].index == (edge == Edge::first ? 0 : steps_[0].node.items());
}

void Path::bound(std::size_t level, Fault& fault) const {
  for (std::size_t at = level + 1; at <= root_level_; ++at) {
    const auto& [node, index] = steps_[at];
    if (!fault.from_key && index > 0) fault.from_key = node.copy_key(index);
    if (!fault.to_key && index + 1 < node.slots()) fault.to_key = node.copy_key(index + 1);
  }
}

void Tree::enter_root(Path& path) const {
  pages->expire_tags();
  load_root(*this, path, nullptr);
}

void Tree::reload(Path& path, std::size_t level) const {
  const std::size_t index = path[path.root_level()].index;
  enter_root(path);
  path[path.root_level()].index = index;
  for (std::size_t at = path.root_level(); at > level; --at) enter_child(path, at - 1);
}

void Tree::descend_to_edge(Path& path, std::size_t level, Edge edge) const {
  while (level-- > 0) {
    enter_child(path, level);
    path[level].index = edge == Edge::first ? 0 : path[level].node.items() - 1;
  }
}

void Tree::descend_to_edge(Path& path, Edge edge) const {
  enter_root(path);
  Step& top = path[path.root_level()];
  if (edge == Edge::last) top.index = top.node.items() - 1;
  descend_to_edge(path, path.root_level(), edge);
}

bool Tree::step_to_leaf(Path& path, Edge towards) const {
  const bool forwards = towards == Edge::last;
  for (std::size_t level = 1; level <= path.root_level(); ++level) {
    auto& [branch, index] = path[level];
    if (forwards ? index + 1 == branch.slots() : index == 0) continue;
    index = forwards ? index + 1 : index - 1;
    pages->expire_tags();
    descend_to_edge(path, level, opposite(towards));
    return true;
  }
  return false;
}

bool Tree::descend(Path& path, const Probe& probe, const PageReader::Checker* checker) const {
  return with_collation(format.keys(), [&]<Collation kKeys>() {
    return with_best_instructions<descend_in<kKeys>>(this, &path, &probe, checker);
  });
}

std::optional<Position> Tree::locate_within(Node leaf, const Probe& probe) const {
  const Position position = with_collation(format.keys(), [&]<Collation kKeys>() {
    return with_best_instructions<locate_in<kKeys>>(&orders, leaf, &probe);
  });
  // A place at either end may really lie further out, unless the probe names the first record.
  const bool names_record =
      position.found && (!format.is_multimap() || probe.side == Probe::Side::at_pair);
  if ((position.item == 0 && !names_record) || position.item == leaf.items()) return std::nullopt;
  return position;
}

void Tree::descend_to_rank(Path& path, std::uint64_t rank, std::size_t level) const {
  enter_root(path);
  for (std::size_t at = path.root_level(); at > 0; --at) {
    auto& [node, index] = path[at];
    for (index = 0; index + 1 < node.slots() && rank >= node.child(index).count(); ++index) {
      rank -= node.child(index).count();
    }
    if (at == level) return;
    enter_child(path, at - 1);
  }
  path[0].index = std::min<std::uint64_t>(rank, path[0].node.items() - 1);
}

std::uint64_t Tree::rank_of(const Probe& probe) const {
  if (root.is_empty()) return 0;
  Path path;
  descend(path, probe);
  return path.rank();
}

std::uint64_t Tree::count_between(const Probe& first, const Probe& last) const {
  if (root.is_empty()) return 0;
  Path from;
  descend(from, first);
  if (const std::optional<Position> near = locate_within(from[0].node, last)) {
    return near->item - std::min(near->item, from[0].index);
  }
  Path to;
  descend(to, last);
  return to.count_since(from);
}

std::string_view Tree::show(StoredBytes value, std::string_view key, Room& into) const {
  return reporting_no_memory(file, [&] {
    return ValueParts(*this, {key, value}, ValueParts::Trust::as_configured).whole(into);
  });
}

void Tree::fail_value(StoredBytes value, std::string_view key, std::string_view what) const {
  if (!value.is_blob() || !value.blob().is_stored()) {
    fail_corrupt(file, ("a leaf (" + describe() + ", key " + quote(key) + ") ").append(what));
  }
  const Fault bounds{.from_key = std::string(key), .to_key = std::string(key)};
  fail_corrupt(file, fault_at(value.blob().extent(pages->geometry()), bounds, what).message);
}

void Tree::recheck(const Path& path, std::size_t level) const {
  const PageRef ref = ref_at(path, level);
  if (ref.is_stored() && pages->check(ref, PageCodec::Check::checksum).fault != nullptr) {
    fail_page(path, level);
  }
}

std::string Tree::describe() const {
  if (id == kCatalogId) return "the catalog";
  if (id == kSnapshotListId) return "the snapshot list";
  return name.empty() ? "the unnamed table" : "table " + quote(name);
}

Fault Tree::fault_at(Extent extent, Fault fault, std::string_view what) const {
  fault.page = extent.first.value;
  fault.page_count = extent.count;
  if (id != kCatalogId && id != kSnapshotListId) fault.table = name;
  fault.message = to_string(extent) + " (" + describe() + ", " + describe_keys(fault) + ") ";
  fault.message += what;
  return fault;
}

Fault Tree::fault_in_page(const Path& path, std::size_t level) const {
  const PageRef ref = ref_at(path, level);
  const char* const what = pages->open(ref).fault;
  Fault bounds;
  path.bound(level, bounds);
  return fault_at(ref.extent(), bounds, what != nullptr ? what : kWrongKind);
}

void Tree::fail_page(const Path& path, std::size_t level) const {
  fail_corrupt(file, fault_in_page(path, level).message);
}

}  // namespace coppice
