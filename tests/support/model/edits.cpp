#include "support/model/edits.hpp"

#include <algorithm>

namespace coppice::test {
namespace {

void model_put(ModelTable& model, const Pair& record) {
  model.records.erase(record);
  model.records.insert(record);
}

void bulk_append(MutableTable& table, ModelTable& model, std::vector<Pair> sorted, double fill) {
  if (!model.records.empty()) {
    std::erase_if(sorted, [&](const Pair& record) {
      return !model.records.key_comp()(*model.records.rbegin(), record);
    });
  }
  auto next = sorted.begin();
  table.bulk_load(
      [&]() -> std::optional<Record> {
        if (next == sorted.end()) return std::nullopt;
        const Pair& record = *next++;
        return Record{record.first, record.second};
      },
      fill);
  model.records.insert(sorted.begin(), sorted.end());
}

}  // namespace

void Edits::run(std::size_t steps) {
  for (std::size_t done = 0; done < steps && !choices_.is_spent(); ++done) step();
  if (!savepoints_.empty()) savepoints_.front().first.commit();
}

void Edits::step() {
  const std::uint64_t kind = choices_.below(20);
  if (kind == 0) {
    edit_tables();
    return;
  }
  if (kind <= 2) {
    edit_savepoints();
    return;
  }
  const std::string name = choices_.among(model_.tables()).first;
  const MutableTable table = txn_.table(name);
  ModelTable& model = model_.change(name);
  RecordSource source(choices_, model, limits_.largest_value);
  if (kind <= 6) {
    check_random_query(choices_, source, table, model);
  } else if (kind <= 10) {
    step_cursors(name, model, source);
  } else {
    edit_records(table, model, source);
  }
}

void Edits::edit_tables() {
  cursors_.clear();
  const std::string name = choices_.one_in(4) ? "" : "t" + std::to_string(choices_.below(4));
  const std::string other = "t" + std::to_string(choices_.below(4));
  const bool exists = model_.tables().contains(name);
  if (!exists || (name.empty() && model_.at(name).records.empty())) {
    const TableOptions options = random_options(choices_);
    if (exists) txn_.table(name).set_types("", "");
    txn_.table(name, options);
    model_.replace(name, options);
  } else if (!name.empty() && !model_.tables().contains(other) && choices_.one_in(2)) {
    txn_.rename_table(name, other);
    model_.rename(name, other);
  } else if (!name.empty() && choices_.one_in(4)) {
    require(txn_.drop_table(name), "a table cannot be dropped");
    model_.drop(name);
  } else if (model_.at(name).options.compress_values && choices_.one_in(3)) {
    teach(txn_.table(name), model_.change(name));
  } else if (choices_.one_in(8)) {
    TableOptions& options = model_.change(name).options;
    options.key_type = options.key_type.empty() ? "string" : "";
    txn_.table(name).set_types(options.key_type, options.value_type);
  } else if (choices_.one_in(6)) {
    txn_.table(name).clear();
    model_.change(name).records.clear();
  }
}

void Edits::teach(MutableTable table, ModelTable& model) {
  RecordSource source(choices_, model, limits_.largest_value);
  // Most of what the table sees is overwritten, which leaves it little to train on, and quickly.
  for (int count = 0; count < 60; ++count) {
    put_one(table, model, {source.key(), phrases(choices_, 3000)});
  }
  const std::string key = source.key();
  for (int count = 0; count < 8; ++count) table.put(key, std::string(120'000, 'z'));
  table.put(key, "");
  model_put(model, {key, ""});
}

void Edits::edit_savepoints() {
  if (savepoints_.empty() || choices_.one_in(2)) {
    savepoints_.emplace_back(txn_.savepoint(), model_);
    return;
  }
  const std::size_t depth = choices_.below(savepoints_.size());
  if (choices_.one_in(2)) {
    savepoints_[depth].first.commit();
  } else {
    savepoints_[depth].first.abort();
    // The unnamed table's cursors outlive a rollback, as long as its keys stay of one kind.
    const bool keeps_kind = model_.at("").options == TableOptions{} &&
                            savepoints_[depth].second.at("").options == TableOptions{};
    std::erase_if(cursors_,
                  [&](const OpenCursor& open) { return !open.table.empty() || !keeps_kind; });
    model_ = savepoints_[depth].second;
  }
  while (savepoints_.size() > depth) savepoints_.pop_back();
}

void Edits::edit_records(MutableTable table, ModelTable& model, RecordSource& source) {
  // An empty table may take other widths, which the places of its cursors would not have.
  if (model.records.empty()) cursors_.clear();
  switch (choices_.below(12)) {
    case 0:
    case 1:
    case 2: put_many(table, model, source); break;
    case 3:
      for (std::size_t left = choices_.below(limits_.burst); left > 0; --left) {
        erase_one(table, model, source.known_record());
      }
      break;
    case 4: {
      const std::string from = source.key();
      auto first = model.records.lower_bound(from);
      auto last = first;
      for (std::size_t left = choices_.below(2 * limits_.burst);
           left > 0 && last != model.records.end(); --left) {
        ++last;
      }
      const auto to = last == model.records.end() ? std::nullopt : std::optional(last->first);
      if (to) last = model.records.lower_bound(*to);
      require(table.erase(table.range(from, to)) ==
                  static_cast<std::uint64_t>(std::distance(first, last)),
              "a range erase miscounts");
      model.records.erase(first, last);
      break;
    }
    case 5:
    case 6: erase_one(table, model, source.known_record()); break;
    case 7: {
      // Both views point into the table itself.
      Cursor at = table.cursor();
      if (!at.seek(source.key())) break;
      const std::optional<std::string_view> value =
          table.get(model.is_multimap() ? at.key() : source.key());
      if (!value) break;
      model_put(model, {std::string(at.key()), std::string(*value)});
      table.put(at.key(), *value);
      break;
    }
    default: put_one(table, model, source.record());
  }
}

void Edits::put_one(MutableTable& table, ModelTable& model, const Pair& record) {
  const auto& [key, value] = record;
  const std::uint64_t way = choices_.below(8);
  if (way == 0) {
    require(table.insert(key, value) == model.records.insert(record).second, "insert differs");
    return;
  }
  if (way == 1 && !model.is_multimap()) {
    std::ranges::copy(value, table.reserve(key, value.size()).begin());
  } else if (way == 2) {
    const std::size_t most = 1 + choices_.below(70'000);
    std::size_t done = 0;
    const auto source = [&, &bytes = value](std::span<char> room) {
      const std::size_t size = bytes.copy(room.data(), std::min(room.size(), most), done);
      done += size;
      return size;
    };
    table.put_stream(key, source, choices_.one_in(2) ? std::optional(value.size()) : std::nullopt);
  } else {
    table.put(key, value);
  }
  model_put(model, record);
}

void Edits::put_many(MutableTable& table, ModelTable& model, RecordSource& source) {
  std::vector<Pair> records(choices_.below(limits_.burst));
  for (Pair& record : records) record = source.record();
  const std::uint64_t way = choices_.below(5);
  if (way <= 2) {
    const ModelTable::Records sorted(records.begin(), records.end(), model.records.key_comp());
    records.assign(sorted.begin(), sorted.end());
  }
  if (way == 0) {
    bulk_append(table, model, records,
                choices_.one_in(2) ? 1 : 0.1 * static_cast<double>(1 + choices_.below(9)));
    return;
  }
  if (way == 1) std::ranges::reverse(records);
  for (const Pair& record : records) put_one(table, model, record);
}

void Edits::erase_one(MutableTable& table, ModelTable& model, const Pair& record) {
  if (choices_.one_in(model.is_multimap() ? 20 : 2)) {
    const auto [first, last] = model.records.equal_range(record.first);
    require(table.erase(record.first) == (first != last), "erase differs");
    model.records.erase(first, last);
    return;
  }
  const auto found = model.records.find(record);
  const bool is_there = found != model.records.end() && *found == record;
  require(table.erase(record.first, record.second) == is_there, "erasing a pair differs");
  if (is_there) model.records.erase(found);
}

void Edits::step_cursors(const std::string& name, ModelTable& model, RecordSource& source) {
  const auto is_here = [&](const OpenCursor& open) { return open.table == name; };
  if (std::ranges::count_if(cursors_, is_here) < 2) {
    cursors_.push_back({name, ModelCursor(txn_.table(name).cursor())});
  }
  for (std::size_t left = choices_.below(12); left > 0; --left) {
    OpenCursor& open = choices_.among(cursors_);
    if (is_here(open)) open.cursor.step(choices_, source, model);
  }
}

}  // namespace coppice::test
