// A B+tree as one transaction sees it, and the ways down it.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "coppice/reports.hpp"
#include "file/page_reader.hpp"
#include "page/entry.hpp"
#include "page/search.hpp"
#include "tree/room.hpp"

namespace coppice {

enum class Edge : std::uint8_t { first, last };

[[nodiscard]] constexpr Edge opposite(Edge edge) {
  return edge == Edge::first ? Edge::last : Edge::first;
}

struct Step {
  Node node;
  std::size_t index;  ///< The child taken in a branch; an item, or one past the last, in a leaf.
};

/// The pages from the root to a leaf, indexed by level: the leaf is at zero.
class Path {
 public:
  Path() = default;
  Path(const Path& other) { *this = other; }
  /// Copies only the levels that are in use, which are few.
  Path& operator=(const Path& other) {  // NOLINT(*-unhandled-self-assignment,cert-oop54-cpp)
    root_level_ = other.root_level_;
    for (std::size_t level = 0; level <= root_level_; ++level) {
      steps_[level].node = other[level].node;
      steps_[level].index = other[level].index;
    }
    return *this;
  }
  ~Path() = default;

  [[nodiscard]] Step& operator[](std::size_t level) { return steps_[level]; }
  [[nodiscard]] const Step& operator[](std::size_t level) const { return steps_[level]; }
  [[nodiscard]] std::size_t root_level() const { return root_level_; }

  void start_at(Node root) {
    root_level_ = root.level();
    steps_[root_level_] = {root, 0};
  }

  /// The reference to the page at `level`, which is not the root.
  [[nodiscard]] PageRef ref_to(std::size_t level) const {
    return steps_[level + 1].node.child(steps_[level + 1].index);
  }

  /// How many records of the tree lie before the place reached at `level`.
  [[nodiscard]] std::uint64_t rank(std::size_t level = 0) const;
  /// How many lie between `from`, in the same tree, and here. Zero if `from` is further on.
  [[nodiscard]] std::uint64_t count_since(const Path& from) const;

  /// Whether it leads to the place before the tree's first record, or after its last.
  [[nodiscard]] bool is_at(Edge edge) const;
  /// Sets the bounds of `fault` to the separators around the page at `level`.
  void bound(std::size_t level, Fault& fault) const;

 private:
  std::array<Step, kMaxDepth> steps_;
  std::size_t root_level_ = 0;
};

/// Records by rank, from `first` up to but not including `last`.
struct RankRange {
  std::uint64_t first = 0;
  std::uint64_t last = 0;

  [[nodiscard]] std::uint64_t size() const { return last - first; }
};

class Dictionary;

/// What a table that compresses its values has learnt of them. `PackingRecord` is its stored form.
struct Dictionaries {
  std::shared_ptr<const Dictionary> current;
  std::shared_ptr<const Dictionary> former;
  std::uint64_t seen_bytes = 0;
  bool is_stale = false;
};

/// Any call that meets a damaged page throws, naming the page, the table and the keys.
struct Tree {
  PageRef root;
  NodeFormat format;
  Orders orders;
  TableId id{};
  std::string_view name;
  const PageReader* pages = nullptr;
  std::string_view file;
  bool was_appended_to = false;  ///< The last put came after every key, so the next may too.
  bool may_have_blobs = false;   ///< Stands in for `PageRef::has_blobs` while the root is dirty.
  bool trusts_large_values = false;  ///< See `Options::trust_large_values`.
  Room* room = nullptr;              ///< For the values that `value_of` decompresses.
  Dictionaries dictionaries;

  [[nodiscard]] std::uint64_t size() const { return root.count(); }
  [[nodiscard]] bool is_ordered() const {
    return orders.keys.is_usable() && orders.values.is_usable();
  }
  /// Whether `node`, which may be null, is of this tree's kind.
  [[nodiscard]] bool fits(Node node) const { return node && node.format().of_table() == format; }
  [[nodiscard]] bool fits(Node node, std::size_t level) const {
    return fits(node) && node.level() == level;
  }
  /// For building nodes.
  [[nodiscard]] Layout layout_at(std::size_t level) const {
    return {format, level, max_short_key(pages->geometry().page_size())};
  }

  // Each way down needs a tree that is not empty.

  void enter_root(Path& path) const;
  /// Loads the page at `level` that `path` leads to.
  void enter_child(Path& path, std::size_t level,
                   const PageReader::Checker* checker = nullptr) const {
    const Node node = pages->load(path.ref_to(level), checker);
    if (!fits(node, level)) [[unlikely]] {
      fail_page(path, level);
    }
    path[level].node = node;
  }
  /// Loads the nodes of `path` again, down to `level`, after the reader has turned to another map.
  void reload(Path& path, std::size_t level = 0) const;
  /// Goes on from the child chosen at `level` to its first or last record.
  void descend_to_edge(Path& path, std::size_t level, Edge edge) const;
  void descend_to_edge(Path& path, Edge edge) const;
  /// Goes on to the nearest record of the neighbouring leaf. False, with no change, if there is
  /// none.
  bool step_to_leaf(Path& path, Edge towards) const;
  /// Leads to the leaf under which `probe` lies, which may hold no record after it.
  /// Returns `Position::found`. A writer that means to change the leaf gives its `checker`.
  bool descend(Path& path, const Probe& probe, const PageReader::Checker* checker = nullptr) const;
  /// Where `probe` lies in `leaf`, if that shows that it lies there and has a record after it.
  [[nodiscard]] std::optional<Position> locate_within(Node leaf, const Probe& probe) const;
  /// Leads to the record with `rank` before it, or stops at `level` on the way there.
  void descend_to_rank(Path& path, std::uint64_t rank, std::size_t level = 0) const;

  /// How many records lie before `probe`.
  [[nodiscard]] std::uint64_t rank_of(const Probe& probe) const;
  [[nodiscard]] std::uint64_t count_between(const Probe& first, const Probe& last) const;

  /// Whether what a cell holds is the value itself.
  [[nodiscard]] bool is_as_stored(StoredBytes value) const {
    return value.is_plain() && !format.is_packed();
  }
  /// A leaf's value, in whatever form, to show to the user. `key` is for the message if it is
  /// damaged. tree/value_parts.hpp has the other ways to read it.
  [[nodiscard]] std::string_view value_of(StoredBytes value, std::string_view key) const {
    return is_as_stored(value) ? value.bytes() : show(value, key, *room);
  }
  [[nodiscard, gnu::noinline]] std::string_view show(StoredBytes value, std::string_view key,
                                                     Room& into) const;
  /// Throws "PAGES (TABLE, KEY) `what`" for a damaged value.
  [[noreturn, gnu::cold]] void fail_value(StoredBytes value, std::string_view key,
                                          std::string_view what) const;

  /// Throws unless the page at `level` still has its checksum. A writer asks before it uses a
  /// page's contents for anything that will be written: damage must never get a fresh checksum.
  void recheck(const Path& path, std::size_t level) const;

  [[nodiscard]] PageRef ref_at(const Path& path, std::size_t level) const {
    return level == path.root_level() ? root : path.ref_to(level);
  }

  /// "table NAME", or what else this tree is.
  [[nodiscard]] std::string describe() const;
  /// Completes `fault`, which has its bounds, for `extent`, of which `what` is said.
  [[nodiscard]] Fault fault_at(Extent extent, Fault fault, std::string_view what) const;
  /// What is wrong with the page at `level`, which could not be loaded.
  [[nodiscard]] Fault fault_in_page(const Path& path, std::size_t level) const;
  [[noreturn, gnu::cold, gnu::noinline]] void fail_page(const Path& path, std::size_t level) const;
};

/// Asks for the lines after the header of a page that is about to be read: about as many as will
/// hold its heads.
inline void prefetch_heads(const char* page, std::size_t level) {
  const auto fetch_four = [](const char* lines) {
    prefetch(lines);
    prefetch(lines + kCacheLine);
    prefetch(lines + (2 * kCacheLine));
    prefetch(lines + (3 * kCacheLine));
  };
  fetch_four(page + kCacheLine);
  if (level == 0) return;
  fetch_four(page + (5 * kCacheLine));
  prefetch(page + kMinPageSize - 1);  // A long prefix, at the default page size.
}

}  // namespace coppice
