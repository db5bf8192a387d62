#include "lmdb/walker.hpp"

namespace coppice::lmdb {

bool Walker::to_edge(Edge edge) {
  const bool has_record = records_.to_edge(edge);
  return edge == Edge::first ? take_lower(has_record, 0) : take_higher(has_record, names_.size());
}

bool Walker::seek(const Probe& probe) {
  return take_lower(records_.seek(probe), names_before(probe));
}

bool Walker::seek_back(const Probe& probe) {
  return take_higher(records_.seek_back(probe), names_before(probe));
}

bool Walker::next_with_names() {
  const std::size_t passed = names_before({key(), Probe::Side::after});
  return take_lower(is_on_name() ? records_.seek({key()}) : records_.next(), passed);
}

bool Walker::previous_with_names() {
  const std::size_t passed = names_before({key()});
  return take_higher(is_on_name() ? records_.seek_back({key()}) : records_.previous(), passed);
}

std::size_t Walker::names_before(const Probe& probe) const {
  return bisect(0, names_.size(), [&](std::size_t index) {
    const int side = tree_->orders.keys(names_[index], probe.key);
    return side < 0 || (side == 0 && probe.side == Probe::Side::after);
  });
}

bool Walker::take_lower(bool has_record, std::size_t passed) {
  name_ = passed < names_.size() ? &names_[passed] : nullptr;
  if (has_record && is_on_name() && tree_->orders.keys(records_.key(), *name_) <= 0) {
    name_ = nullptr;
  }
  return has_record || is_on_name();
}

bool Walker::take_higher(bool has_record, std::size_t passed) {
  name_ = passed > 0 ? &names_[passed - 1] : nullptr;
  if (has_record && is_on_name() && tree_->orders.keys(records_.key(), *name_) >= 0) {
    name_ = nullptr;
  }
  return has_record || is_on_name();
}

}  // namespace coppice::lmdb
