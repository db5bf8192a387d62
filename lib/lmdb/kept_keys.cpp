#include "lmdb/kept_keys.hpp"

namespace coppice::lmdb {

std::string_view KeptKeys::keep(const TreeCursor& at) {
  const Node leaf = at.path()[0].node;
  if (leaf.data() != last_leaf_) {
    last_copies_ = &by_leaf_[leaf.data()];
    last_leaf_ = leaf.data();
  }
  if (last_copies_->size() < leaf.slots()) last_copies_->resize(leaf.slots());
  std::string_view& copy = (*last_copies_)[at.slot()];
  const std::string_view key = at.key();
  if (copy.data() == nullptr || copy != key) {
    char* const place = static_cast<char*>(bytes_.allocate(key.size() + 1, 1));
    copy = {place, key.copy(place, key.size())};
  }
  return copy;
}

}  // namespace coppice::lmdb
