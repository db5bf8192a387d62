#include "loading/sorter.hpp"

#include <algorithm>
#include <utility>

#include "formats/records.hpp"
#include "text/escape.hpp"

namespace coppice::command {
namespace {

constexpr std::size_t kSpillChunk = std::size_t{128} << 10U;

}  // namespace

std::optional<Record> SortedRecords::next() {
  while (const std::optional<SortRecord> encoded = run_->next()) {
    if (last_.empty() ||
        std::is_neq(order_.compare(SortRecord(last_.data()).record(), encoded->record()))) {
      last_ = encoded->bytes();
      return encoded->decode(spill_, long_value_);
    }
    if (winner_ == Winner::none) check_same_value(*encoded);
    ++repeats_;
  }
  return std::nullopt;
}

void SortedRecords::check_same_value(SortRecord repeat) {
  const SortRecord first(last_.data());
  std::string room;
  if (first.decode(spill_, long_value_).value == repeat.decode(spill_, room).value) return;
  throw BadInput(
      repeat.line(),
      "the key {} is repeated, with another value than it had {}\n"
      "  --repeats first or last says which wins; to keep all, load into a multimap, which\n"
      "  `coppice table create DB NAME --duplicates sorted` makes",
      in_quotes(first.record().key),
      first.line() == 0 ? "before" : fmt::format("on line {}", first.line()));
}

Sorter::Sorter(std::size_t budget_bytes, Spool spill, Winner winner)
    : budget_bytes_(budget_bytes), winner_(winner), spill_(std::move(spill)) {
  // This saves copying, and costs only address space until it is used.
  constexpr std::size_t kMostReserved = std::size_t{1} << 30U;
  encoded_.reserve(std::min(budget_bytes, kMostReserved) + (2 * kSpillChunk));
}

void Sorter::add_table(RecordOrder order) { piles_.push_back({.order = order}); }

void Sorter::add(std::size_t table, const Record& record, std::uint64_t line) {
  Pile& pile = piles_[table];
  pile.entries.push_back({pile.order.head(record.key), encoded_.size()});
  SortRecord::append(encoded_, record, line, pile.order, spill_);
  if (encoded_.size() + (++entry_count_ * sizeof(SortEntry)) >= budget_bytes_) spill();
}

void Sorter::finish() {
  for (Pile& pile : piles_) sort(pile);
}

/// Puts the winner first among equals.
void Sorter::sort(Pile& pile) const {
  const auto is_before = [&](const SortEntry& a, const SortEntry& b) {
    if (a.head != b.head) return a.head < b.head;
    const std::strong_ordering side = pile.order.compare(SortRecord(&encoded_[a.offset]).record(),
                                                         SortRecord(&encoded_[b.offset]).record());
    if (std::is_neq(side)) return std::is_lt(side);
    return winner_ == Winner::last ? a.offset > b.offset : a.offset < b.offset;
  };
  if (!std::ranges::is_sorted(pile.entries, is_before)) std::ranges::sort(pile.entries, is_before);
}

void Sorter::spill() {
  std::string chunk;
  for (Pile& pile : piles_) {
    if (pile.entries.empty()) continue;
    sort(pile);
    const std::uint64_t start = spill_.size();
    const std::unique_ptr<Run> run = run_in_memory(encoded_, pile.entries);
    while (const std::optional<SortRecord> record = run->next()) {
      chunk += record->bytes();
      if (chunk.size() < kSpillChunk) continue;
      spill_.append(chunk);
      chunk.clear();
    }
    spill_.append(chunk);
    chunk.clear();
    pile.runs.push_back({start, spill_.size() - start});
    pile.entries.clear();
    if (piles_.size() > 1) pile.entries.shrink_to_fit();  // Another table may need the room next.
  }
  encoded_.clear();
  entry_count_ = 0;
}

SortedRecords Sorter::read(std::size_t table) const {
  const Pile& pile = piles_[table];
  const std::size_t buffer_bytes = std::min(kSpillChunk, budget_bytes_ / (pile.runs.size() + 1));
  std::vector<std::unique_ptr<Run>> runs;
  runs.reserve(pile.runs.size() + 1);
  for (const Stretch stretch : pile.runs) {
    runs.push_back(run_in_file(spill_, stretch, buffer_bytes));
  }
  runs.push_back(run_in_memory(encoded_, pile.entries));
  if (winner_ == Winner::last) std::ranges::reverse(runs);
  return {merge_runs(std::move(runs), pile.order), pile.order, spill_, winner_};
}

}  // namespace coppice::command
