#include "support/model/queries.hpp"

#include <algorithm>
#include <vector>

#include "tree/room.hpp"

namespace coppice::test {
namespace {

using Records = ModelTable::Records;

std::optional<std::string_view> model_get(const Records& records, const std::string& key) {
  const auto found = records.lower_bound(key);
  if (found == records.end() || found->first != key) return std::nullopt;
  return found->second;
}

std::uint64_t rank_in(const Records& records, Records::const_iterator at) {
  return static_cast<std::uint64_t>(std::distance(records.begin(), at));
}

template <class Wanted>
void check_range(Choices& choices, const Range& range, const Records& records, Wanted&& is_wanted) {
  std::vector<const Pair*> expected;
  for (const Pair& record : records) {
    if (is_wanted(record)) expected.push_back(&record);
  }
  require(range.count() == expected.size(), "a range's count differs");
  const bool backwards = choices.one_in(2);
  if (backwards) std::ranges::reverse(expected);
  std::size_t seen = 0;
  for (const auto [key, value] : backwards ? range.reversed() : range) {
    require(
        seen < expected.size() && key == expected[seen]->first && value == expected[seen]->second,
        "a range's record differs");
    ++seen;
  }
  require(seen == expected.size(), "a range ends too soon");
  for (const std::string_view key : (backwards ? range.reversed() : range).keys()) {
    require(seen != 0 && key == expected[expected.size() - seen]->first, "a range's key differs");
    --seen;
  }
  require(seen == 0, "a range's keys end too soon");
}

void check_get_many(Choices& choices, RecordSource& source, const Table& table,
                    const Records& records) {
  std::vector<std::string> keys(choices.below(40));
  for (std::string& key : keys) key = source.key();
  const std::vector<std::string_view> views(keys.begin(), keys.end());
  std::vector<std::optional<std::string_view>> values(keys.size(), "stale");
  table.get_many(views, values);
  for (std::size_t i = 0; i < keys.size(); ++i) {
    require(values[i] == model_get(records, keys[i]), "get_many differs");
  }
}

void check_parts(Choices& choices, const Table& table, const Records& records,
                 const std::string& key) {
  const std::optional<std::string_view> expected = model_get(records, key);
  std::string copy;
  const bool is_copied = table.get_into(key, [&](std::size_t size) {
    copy.resize(size);
    return copy.data();
  });
  std::optional<ValueReader> reader = table.open_value(key);
  require(is_copied == expected.has_value() && reader.has_value() == is_copied,
          "a value is lost or gained");
  if (!expected || !reader) return;
  require(
      copy == *expected && reader->size() == copy.size() && table.value_size(key) == copy.size(),
      "a value's copy or size differs");
  const std::size_t offset = choices.below(copy.size() + 1);
  std::string part(choices.below(copy.size() + 2), '\0');
  const std::string_view wanted = expected->substr(offset, part.size());
  part.resize(reader->read(offset, part));
  require(part == wanted, "a range of a value differs");
  const std::string_view view = table.get(key).value_or("");
  require(view.empty() || padding_at(view.data(), table.options().value_alignment) == 0,
          "a value is not aligned");
}

Records::const_iterator before(const Records& records, Records::const_iterator at) {
  return at == records.begin() ? records.end() : std::prev(at);
}

}  // namespace

void check_random_query(Choices& choices, RecordSource& source, const Table& table,
                        const ModelTable& model) {
  const Records& records = model.records;
  const PairOrder less = records.key_comp();
  const Pair known = source.known_record();
  const std::string key = source.key();
  switch (choices.below(12)) {
    case 0: check_get_many(choices, source, table, records); break;
    case 1:
      check_range(choices, table.range(key, known.first), records, [&](const Pair& record) {
        return !less(record, key) && less(record, known.first);
      });
      break;
    case 2:
      check_range(choices, table.equal_range(key), records,
                  [&](const Pair& record) { return record.first == key; });
      break;
    case 3:
      if (model.options.key_order == order::bytes || model.options.key_order == order::descending) {
        const std::string prefix = key.substr(0, choices.below(key.size() + 1));
        check_range(choices, table.prefix(prefix), records,
                    [&](const Pair& record) { return record.first.starts_with(prefix); });
      }
      break;
    case 4:
      require(table.rank(key) == rank_in(records, records.lower_bound(key)), "a rank differs");
      break;
    case 5:
    case 6: check_parts(choices, table, records, known.first); break;
    default: {
      require(table.get(key) == model_get(records, key), "get differs");
      require(table.contains(known.first) == records.contains(known.first), "contains differs");
      const auto found = records.find(known);
      require(
          table.contains(known.first, known.second) == (found != records.end() && *found == known),
          "contains differs for a pair");
    }
  }
}

void ModelCursor::step(Choices& choices, RecordSource& source, ModelTable& model) {
  Records& records = model.records;
  const Pair wanted = source.known_record();
  switch (choices.below(15)) {
    case 0: arrive(cursor_.first(), records, records.begin(), Off::past_last); break;
    case 1:
      arrive(cursor_.last(), records, before(records, records.end()), Off::before_first);
      break;
    case 2:
      arrive(cursor_.seek(wanted.first), records, records.lower_bound(wanted.first),
             Off::past_last);
      break;
    case 3:
      if (!model.is_multimap()) break;
      arrive(cursor_.seek(wanted.first, wanted.second), records, records.lower_bound(wanted),
             Off::past_last);
      break;
    case 4: {
      const std::uint64_t rank = choices.below(records.size() + 1);
      arrive(cursor_.seek_rank(rank), records,
             std::next(records.begin(), static_cast<std::ptrdiff_t>(rank)), Off::past_last);
      break;
    }
    case 5:
    case 6: edit(choices, source, model); break;
    case 7:
    case 8:
    case 9: move_back(records, choices.one_in(3)); break;
    case 10: hop(choices, source, model); break;
    default: move_on(records, choices.one_in(3));
  }
}

void ModelCursor::edit(Choices& choices, RecordSource& source, ModelTable& model) {
  Records& records = model.records;
  const auto current = place_ ? records.find(*place_) : records.end();
  require(static_cast<bool>(cursor_) == (current != records.end()),
          "a cursor has lost or gained a record");
  if (current == records.end()) return;
  require(cursor_.value() == current->second && cursor_.rank() == rank_in(records, current),
          "a cursor's record differs");
  if (choices.one_in(3)) {
    cursor_.erase();
    records.erase(current);
  } else if (!model.is_multimap() && choices.one_in(2)) {
    const Pair changed = source.with_value(current->first);
    cursor_.set_value(changed.second);
    records.erase(current);
    arrive(static_cast<bool>(cursor_), records, records.insert(changed).first, Off::past_last);
  }
}

/// Seeks records a little further on, which mostly lie in the cursor's leaf or the next.
void ModelCursor::hop(Choices& choices, RecordSource& source, ModelTable& model) {
  const Records& records = model.records;
  for (std::uint64_t hops = choices.below(8); hops != 0 && place_; --hops) {
    auto next = records.upper_bound(*place_);
    for (std::uint64_t i = choices.below(6); i != 0 && next != records.end(); --i) ++next;
    if (next == records.end()) return;
    if (model.is_multimap() && choices.one_in(2)) {
      arrive(cursor_.seek(next->first, next->second), records, next, Off::past_last);
    } else {
      arrive(cursor_.seek(next->first), records, records.lower_bound(next->first), Off::past_last);
    }
    edit(choices, source, model);
  }
}

void ModelCursor::move_on(const Records& records, bool by_key) {
  auto expected = off_ == Off::past_last ? records.end() : records.begin();
  if (place_) expected = by_key ? records.upper_bound(place_->first) : records.upper_bound(*place_);
  arrive(by_key ? cursor_.next_key() : cursor_.next(), records, expected, Off::past_last);
}

void ModelCursor::move_back(const Records& records, bool by_key) {
  auto after = off_ == Off::before_first ? records.begin() : records.end();
  if (place_) after = by_key ? records.lower_bound(place_->first) : records.lower_bound(*place_);
  arrive(by_key ? cursor_.previous_key() : cursor_.previous(), records, before(records, after),
         Off::before_first);
}

void ModelCursor::arrive(bool arrived, const Records& records, Position expected, Off otherwise) {
  require(arrived == (expected != records.end()), "a cursor's move ends elsewhere");
  off_ = otherwise;
  place_.reset();
  if (!arrived) return;
  require(cursor_.key() == expected->first && cursor_.value() == expected->second,
          "a cursor moves to another record");
  require(cursor_.value_size() == expected->second.size(), "a cursor's value has another size");
  place_ = *expected;
}

}  // namespace coppice::test
