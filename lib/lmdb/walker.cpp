#include "lmdb/walker.hpp"

namespace coppice::lmdb {

std::size_t names_before(raw::Table table, std::span<const std::string> names,
                         std::string_view key) {
  return bisect(0, names.size(),
                [&](std::size_t index) { return table.compare_keys(names[index], key) < 0; });
}

bool Walker::to_edge(Edge edge) {
  if (size() == 0) return false;
  const std::uint64_t rank = edge == Edge::first ? 0 : size() - 1;
  if (has_names()) return seek_rank(rank);
  rank_ = rank;
  has_rank_ = true;
  return records_.to_edge(edge);
}

bool Walker::seek(const Probe& probe) {
  if (has_names()) {
    return seek_rank(table_.rank_of(probe) + names_before(table_, names_, probe.key));
  }
  has_rank_ = false;
  return records_.seek(probe);
}

bool Walker::seek_from_here(const Probe& probe) {
  if (has_names()) return seek(probe);
  has_rank_ = false;
  return records_.seek_from_here(probe);
}

std::uint64_t Walker::rank_of_name(std::size_t index) const {
  return table_.rank_of({names_[index]}) + index;
}

bool Walker::seek_rank(std::uint64_t rank) {
  const std::size_t passed =
      bisect(0, names_.size(), [&](std::size_t index) { return rank_of_name(index) < rank; });
  name_ = passed < names_.size() && rank_of_name(passed) == rank ? &names_[passed] : nullptr;
  rank_ = rank;
  has_rank_ = true;
  return is_on_name() || records_.seek_rank(rank - passed);
}

std::uint64_t Walker::rank() {
  if (!has_rank_) rank_ = records_.rank();
  has_rank_ = true;
  return rank_;
}

bool Walker::step_from_edge_or_among_names(Edge towards) {
  const bool forwards = towards == Edge::last;
  if (!has_names() || rank_ == (forwards ? size() - 1 : 0)) {
    to_edge(towards);
    return false;
  }
  const std::uint64_t rank = forwards ? rank_ + 1 : rank_ - 1;
  if (is_on_name()) return seek_rank(rank);

  // The next record is the next of all, unless a name lies between the two.
  const std::size_t passed = names_before(table_, names_, key());
  const bool has_record = forwards ? records_.next() : records_.previous();
  if (!has_record || names_before(table_, names_, key()) != passed) return seek_rank(rank);
  rank_ = rank;
  return true;
}

void Walker::to_edge_of_run(Edge edge) {
  const std::size_t from = records_.rank_in_leaf();
  records_.to_run_edge(edge);
  rank_ += records_.rank_in_leaf() - from;
}

void Walker::to_edge_of_key(Edge edge) {
  if (!table_.is_multimap()) return;
  to_edge_of_run(edge);
  const TreeCursor::Overhang overhang = records_.overhang(edge);
  if (overhang.may_go_on) {
    search_for_edge_of_key(edge);
  } else if (overhang.values != 0) {
    step(edge);
    to_edge_of_run(edge);
  }
}

void Walker::search_for_edge_of_key(Edge edge) {
  const std::string own_key(key());
  const bool forwards = edge == Edge::last;
  if (!table_.has_custom_keys()) {
    has_rank_ = false;
    forwards ? records_.seek_back({own_key, Probe::Side::after}) : records_.seek({own_key});
    return;
  }
  // The values of one key share its bytes, so its edge can be found without the custom order.
  const std::uint64_t start = rank();
  const auto has_key = [&](std::uint64_t other) { return seek_rank(other) && key() == own_key; };
  const auto lacks_key = [&](std::uint64_t other) { return !has_key(other); };
  seek_rank(forwards ? bisect(start, size(), has_key) - 1 : bisect(0, start, lacks_key));
}

std::uint64_t Walker::count_more_values(Edge towards) {
  if (!table_.is_multimap()) return 0;
  const TreeCursor::Overhang overhang = records_.overhang(towards);
  if (!overhang.may_go_on) return records_.left_in_run(towards) + overhang.values;
  const std::uint64_t start = rank();
  Walker scout = *this;
  scout.to_edge_of_key(towards);
  return towards == Edge::last ? scout.rank() - start : start - scout.rank();
}

bool Walker::step_to_key(Edge towards) {
  if (!table_.is_multimap()) return step(towards);
  const std::uint64_t start = rank();
  to_edge_of_key(towards);
  if (step(towards)) return true;
  seek_rank(start);
  return false;
}

}  // namespace coppice::lmdb
