// Reading all of a tree that may be larger than memory.
#pragma once

#include <memory>
#include <optional>

#include "tree/tree.hpp"

namespace coppice {

/// A transaction keeps every page that it has decrypted, as its user may have views of them. A walk
/// needs none for long, so in an encrypted store it reads a snapshot through a map of its own.
class Walk {
 public:
  /// `tree` must outlive this.
  explicit Walk(const Tree& tree) : tree_(&tree) {
    if (tree.pages == nullptr || !tree.pages->is_encrypted() || tree.pages->is_writer()) return;
    own_ = std::make_unique<Own>(tree);
    tree_ = &own_->tree;
  }

  [[nodiscard]] const Tree& tree() const { return *tree_; }

  /// Comes between steps. If it returns true, all nodes and views of the walk have ended, and its
  /// path needs `Tree::reload`.
  [[nodiscard]] bool renew() {
    if (!own_ || !own_->pages.is_crowded()) return false;
    own_->attach(own_->map->maps->covering(own_->pages.end()), own_->pages.end());
    return true;
  }
  /// Does both, before a node at `level` is opened. The root has no level, and no path above it.
  void renew_above(Path& path, std::optional<std::size_t> level) {
    if (renew() && level) tree_->reload(path, *level + 1);
  }

 private:
  struct Own {
    explicit Own(const Tree& original) : tree(original) {
      attach(original.pages->map().shared_from_this(), original.pages->end());
      tree.pages = &pages;
    }
    void attach(std::shared_ptr<const FileMap> next, PageId end) {
      map = std::move(next);
      pages.attach(*map, end, PageReader::Role::reader);
    }

    Tree tree;
    PageReader pages;
    std::shared_ptr<const FileMap> map;
  };

  const Tree* tree_;
  std::unique_ptr<Own> own_;
};

}  // namespace coppice
