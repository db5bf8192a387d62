#include "admin/steps.hpp"

#include "db/appender.hpp"
#include "db/internals.hpp"
#include "db/table_diff.hpp"
#include "os/failure.hpp"
#include "tree/lookup.hpp"

namespace coppice {

using detail::Internals;
using detail::TableState;

void StepWriter::write_table(std::string_view name, const TableState* before,
                             const TableState* after) {
  ++report_.tables;
  if (after == nullptr) {
    write(Op::drop);
    frames_.put_bytes(name);
    return;
  }
  const VisitDifference write_change = [&](std::string_view key, MaybeValue old, MaybeValue fresh) {
    write_record(fresh ? Op::put : Op::erase, key,
                 fresh.value_or(after->tree.format.is_multimap() ? old.value_or("") : ""));
  };
  const bool merges = can_be_merged(before, after) && before->tree.is_ordered();
  write(merges ? Op::merge : Op::replace);
  frames_.put_bytes(name);
  if (merges) {
    diff_records(*before, *after, write_change);
  } else {
    frames_.put_bytes(TableRecord{.options = after->options}.encode());
    diff_trees(Tree{}, after->tree, write_change);
  }
  write(Op::end);
}

void StepWriter::write_record(Op op, std::string_view key, std::string_view value) {
  write(op);
  frames_.put_bytes(key);
  frames_.put_bytes(value);
  ++report_.records;
  meter_.add();
}

BackupReport StepReader::apply(const std::function<void(MutableTable)>& repair) {
  for (Op op = take_op(); op != Op::end; op = take_op()) {
    ++report_.tables;
    std::string name;
    frames_.take_bytes(name, detail::kMaxName);
    if (op == Op::drop) {
      txn_.drop_table(name);
    } else if (op == Op::replace) {
      replace(name);
    } else if (op == Op::merge) {
      merge(txn_.table(name));
    } else if (op == Op::repair && repair) {
      repair(txn_.table(name));
    } else {
      frames_.refuse_as_malformed();
    }
  }
  return report_;
}

Op StepReader::take_op() {
  return static_cast<Op>(frames_.take_number(static_cast<std::uint64_t>(Op::erase_range)));
}

Record StepReader::take_record() {
  frames_.take_bytes(key_, max_key_size(kMaxPageSize));
  frames_.take_bytes(value_);
  ++report_.records;
  meter_.add();
  return {key_, value_};
}

void StepReader::replace(std::string_view name) {
  detail::TxnState& state = Internals::state(txn_);
  frames_.take_bytes(value_, kMinPageSize);
  const auto record = TableRecord::decode(value_, state.pages().geometry(), {});
  if (!record) frames_.refuse_as_malformed();
  detail::Appender appender(state,
                            Internals::state(detail::replace_table(txn_, name, record->options)));
  for (Op op = take_op(); op != Op::end; op = take_op()) {
    if (op != Op::put) frames_.refuse_as_malformed();
    const auto [key, value] = take_record();
    appender.check(key, value);
    appender.add(key, value);
  }
  appender.finish();
}

void StepReader::merge(MutableTable table) {
  const bool is_multimap = table.options().duplicates != Duplicates::none;
  for (Op op = take_op(); op != Op::end; op = take_op()) {
    if (op != Op::put && op != Op::erase) frames_.refuse_as_malformed();
    const auto [key, value] = take_record();
    if (op == Op::put) {
      table.put(key, value);
    } else if (!(is_multimap ? table.erase(key, value) : table.erase(key))) {
      frames_.refuse("erases the key " + quote(key) + ", which is not there");
    }
  }
}

}  // namespace coppice
