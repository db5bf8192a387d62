#include "tree/bulk.hpp"

#include <utility>

namespace coppice {
namespace {

/// Records are gathered by about this much, which stays in the cache until the leaves are built.
constexpr std::size_t kBatchWeight = std::size_t{64} << 10U;

}  // namespace

BulkBuilder::BulkBuilder(TreeEditor& editor, Tree& tree, double fill)
    : editor_(editor),
      tree_(tree),
      layout_(tree.layout_at(0)),
      is_plain_(layout_.has_exact_weights() && layout_.alignment() == 1),
      page_size_(editor.page_txn().geometry().page_size()),
      capacity_(static_cast<std::size_t>(fill * static_cast<double>(page_size_))),
      sparseness_(2 * (page_size_ / capacity_)),
      leaf_(editor.page_txn().geometry().page_shift, capacity_),
      build_at_(kBatchWeight) {}

void BulkBuilder::finish() {
  if (leaf_.is_started()) attach(leaf_.finish(tree_.format, tree_.id));
  build_leaves(LastLeaf::built);
}

bool BulkBuilder::add_to_next_leaf(std::string_view key, StoredBytes value) {
  // The record is copied first, as it may lie in a page that attaching a leaf frees.
  char* const full = leaf_.is_started() ? leaf_.finish(tree_.format, tree_.id) : nullptr;
  const Entry record{key, value};
  leaf_.start(editor_.page_txn().new_page(), full == nullptr ? plan_join(record) : 0);
  leaf_.add(record);
  if (full != nullptr) attach(full);
  return full != nullptr;
}

bool BulkBuilder::add_to_list(std::string_view key, const NewValue& value) {
  Scratch& scratch = buffers_[current_].scratch;
  layout_.format = tree_.format;  // The first record may have set the width of values.
  const bool has_same_key =
      tree_.format.is_multimap() && !waiting_.empty() && waiting_.back().key == key;
  if (has_same_key) {
    waiting_.push_back({waiting_.back().key, StoredBytes(copy_to(scratch, value.bytes))});
  } else {
    waiting_.push_back(stored_form(editor_.page_txn(), scratch, key, value, tree_.format));
  }
  const Entry& added = waiting_.back();
  weight_ += weight_of(layout_, added) + (added.value.is_blob() ? value.bytes.size() : 0) +
             (!has_same_key && key.size() > layout_.short_key ? key.size() : 0);
  if (std::exchange(is_plain_, false) && leaf_.is_started()) {
    attach(leaf_.finish(tree_.format, tree_.id));
    return true;
  }
  if (weight_ < build_at_) return false;
  build_leaves(LastLeaf::left_waiting);
  return true;
}

void BulkBuilder::build_leaves(LastLeaf last) {
  std::span<const Entry> rest = waiting_;
  while (!rest.empty()) {
    const std::size_t count = count_fitting(layout_, rest, capacity_ - plan_join(rest.front()));
    if (count == rest.size() && last == LastLeaf::left_waiting) break;
    attach(editor_.page_txn().new_node(layout_, tree_.id, rest.first(count)));
    rest = rest.subspan(count);
  }
  keep_waiting(rest);
}

/// Decides whether the leaf that starts with `first` will be joined with the tree's last. Returns
/// the bytes that the records there will take of it.
std::size_t BulkBuilder::plan_join(const Entry& first) {
  if (has_attached_ || tree_.root.is_empty()) return 0;
  Path path;
  tree_.descend_to_edge(path, Edge::last);
  const std::size_t used = path[0].node.used_bytes();
  joins_ = used + weight_of(layout_, first) <= capacity_;
  return joins_ ? used - sizeof(NodeHeader) : 0;
}

void BulkBuilder::attach(char* leaf) {
  const PageRef ref = PageRef::to_dirty(leaf, Node(leaf).items());
  has_attached_ = true;
  editor_.begin(tree_);
  tree_.may_have_blobs |= Node(leaf).header().has_blobs != 0;
  if (tree_.root.is_empty()) {
    tree_.root = ref;
    return;
  }
  Path& path = editor_.path();
  tree_.descend_to_edge(path, Edge::last);
  tree_.recheck(path, 0);
  if (path.root_level() > 0) editor_.make_writable(1);
  if (std::exchange(joins_, false)) {
    editor_.join_leaf(ref);
  } else {
    editor_.append_leaf(ref);
  }
}

void BulkBuilder::keep_waiting(std::span<const Entry> records) {
  current_ = 1 - current_;
  Scratch& scratch = buffers_[current_].scratch;
  scratch.release();
  weight_ = 0;
  for (std::size_t i = 0; i < records.size(); ++i) {
    Entry record = records[i];
    const bool same_key = i > 0 && waiting_[i - 1].key == record.key;
    record.key = same_key ? waiting_[i - 1].key : copy_to(scratch, record.key);
    record.value = copy_to(scratch, record.value);
    weight_ += weight_of(layout_, record);
    waiting_[i] = record;
  }
  waiting_.resize(records.size());
  // Weights overstate what a dense leaf takes, so one leaf may need many batches.
  build_at_ = std::max(weight_ + kBatchWeight, 2 * weight_);
}

LeafBuilder::LeafBuilder(unsigned page_shift, std::size_t capacity)
    : page_shift_(page_shift), capacity_(capacity), used_(capacity) {}

void LeafBuilder::start(char* page, std::size_t kept_free) {
  page_ = page;
  used_ = sizeof(NodeHeader) + kept_free;
  top_ = std::size_t{1} << page_shift_;
  offsets_.clear();
  has_blobs_ = false;
}

std::string_view LeafBuilder::key_at(std::size_t offset) const {
  return {page_ + offset + kCellHeaderSize, load_u16(page_ + offset)};
}

char* LeafBuilder::finish(NodeFormat format, TableId table) {
  const Collation collation = format.keys();
  const std::string_view prefix =
      front(collation, last_key_, shared_front(collation, key_at(offsets_.front()), last_key_));
  char* head = page_ + sizeof(NodeHeader);
  for (const std::size_t offset : offsets_) {
    store(head, head_of(collation, after_front(collation, key_at(offset), prefix.size())));
    head += kHeadSize;
  }
  std::memcpy(head, offsets_.data(), 2 * offsets_.size());

  NodeHeader header = new_header(page_, page_shift_, {format, 0}, table, prefix);
  header.slots = static_cast<std::uint16_t>(offsets_.size());
  header.cell_bytes = static_cast<std::uint16_t>((std::size_t{1} << page_shift_) - top_);
  header.has_blobs = has_blobs_ ? 1 : 0;
  store(page_, header);
  used_ = capacity_;
  return std::exchange(page_, nullptr);
}

}  // namespace coppice
