#include "tree/bulk.hpp"

#include "tree/edit.hpp"

namespace coppice {
namespace {

/// Records are gathered by about this much, which stays in the cache until the leaves are built.
constexpr std::size_t kBatchWeight = std::size_t{64} << 10U;

}  // namespace

BulkBuilder::BulkBuilder(Reshaper& shaper, Tree& tree, double fill)
    : shaper_(shaper),
      tree_(tree),
      page_size_(shaper.draft().geometry().page_size()),
      capacity_(static_cast<std::size_t>(fill * static_cast<double>(page_size_))),
      build_at_(kBatchWeight) {}

bool BulkBuilder::add(std::string_view key, std::string_view value) {
  Scratch& scratch = buffers_[current_].scratch;
  if (tree_.form.is_multimap() && !waiting_.empty() && last().key == key) {
    waiting_.push_back({last().key, copy_to(scratch, value)});
  } else {
    waiting_.push_back(stored_form(shaper_.draft(), scratch, key, value));
  }
  weight_ += weight_of({tree_.form, 0}, last()) + (last().marked ? value.size() : 0);
  if (weight_ < build_at_) return false;
  build_leaves(false);
  return true;
}

void BulkBuilder::build_leaves(bool all) {
  std::span<const Entry> rest = waiting_;
  while (!rest.empty()) {
    const std::size_t count = count_fitting({tree_.form, 0}, rest, capacity_);
    if (count == rest.size() && !all) break;
    attach(rest.first(count));
    rest = rest.subspan(count);
  }
  keep_waiting(rest);
}

void BulkBuilder::attach(std::span<const Entry> records) {
  shaper_.begin(tree_);
  if (tree_.root.is_empty()) {
    shaper_.plant(records);
    return;
  }
  Path& path = shaper_.path();
  tree_.descend_to_edge(path, Edge::last);
  tree_.recheck(path, 0);
  if (path.root_level() > 0) {
    shaper_.touch(1);
    shaper_.add_to_counts(static_cast<std::int64_t>(records.size()), 1);
  }
  shaper_.append_leaf(records);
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
    weight_ += weight_of({tree_.form, 0}, record);
    waiting_[i] = record;
  }
  waiting_.resize(records.size());
  // Weights overstate what a dense leaf takes, so one leaf may need many batches.
  build_at_ = std::max(weight_ + kBatchWeight, 2 * weight_);
}

}  // namespace coppice
