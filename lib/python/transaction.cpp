#include "python/transaction.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>

#include "os/on_exit.hpp"
#include "python/table.hpp"

namespace coppice::python {

OpenTransaction::OpenTransaction(std::shared_ptr<OpenStore> store, ReadTxn txn)
    : store_(std::move(store)), reader_(std::make_shared<const ReadTxn>(std::move(txn))) {}

OpenTransaction::OpenTransaction(std::shared_ptr<OpenStore> store, WriteTxn txn)
    : store_(std::move(store)), writer_(std::move(txn)) {
  store_->writer->set(*this);
}

void OpenTransaction::refuse() const {
  store_->check();
  throw Error(Errc::stale_handle,
              "the transaction has ended or was dropped, and its tables and iterators with it");
}

WriteTxn& Call::writer() const {
  if (!txn_.writer_) throw Error(Errc::read_only, "this is a read transaction; use db.write()");
  txn_.check_may_change();
  return *txn_.writer_;
}

void Call::pause_for(const std::function<void()>& python_code) {
  std::exception_ptr failure;
  txn_.is_streaming_ = true;
  turn_->give();
  try {
    python_code();
  } catch (...) {
    failure = std::current_exception();
  }
  turn_->take();
  txn_.is_streaming_ = false;
  if (failure) std::rethrow_exception(failure);
  txn_.check();
}

std::uint64_t OpenTransaction::commit(std::optional<Durability> durability) {
  WriteTxn txn = [&] {
    const Call call(*this);
    WriteTxn& writer = call.writer();
    is_open_ = false;
    return std::move(writer);
  }();
  // From here on no other thread can reach it, and this object is as after any end.
  return without_gil([&] { return (durability ? txn.commit(*durability) : txn.commit()).commit; });
}

void OpenTransaction::abort() noexcept {
  is_open_ = false;
  if (writer_) store_->writer->forget(*this);
  if (calls_ == 0) let_go();
}

void OpenTransaction::abandon() noexcept {
  is_abandoned_ = true;
  abort();
}

void OpenTransaction::let_go() noexcept {
  if (writer_) store_->writer->forget(*this);
  reader_.reset();
  writer_.reset();
}

void OpenTransaction::leave_block(bool has_failed) {
  const OnExit end([&] { abort(); });
  if (!has_failed && (is_open_ || is_abandoned_)) commit();
}

std::uint64_t OpenTransaction::begin_savepoint() {
  const Call call(*this);
  savepoints_.emplace(last_savepoint_ + 1, OpenSavepoint{call.writer().savepoint(), has_changes_});
  return ++last_savepoint_;
}

void OpenTransaction::end_savepoint(std::uint64_t id, bool keeps_changes) {
  const Call call(*this);
  check_may_change();
  const auto found = savepoints_.find(id);
  if (found == savepoints_.end()) throw Error(Errc::stale_handle, "the savepoint has ended");
  if (keeps_changes) {
    found->second.savepoint.commit();
  } else {
    found->second.savepoint.abort();
    has_changes_ = found->second.had_changes;
  }
  savepoints_.erase(found, savepoints_.end());
}

namespace {

using Handle = const TransactionHandle&;

TableHandle find_table(Handle txn, const nb::bytes& name, std::string_view key_type,
                       std::string_view value_type) {
  Call call(*txn.open);
  const Table table = call.read([&, bytes = view_of(name)] { return call.any().table(bytes); });
  table.check_types(key_type, value_type);
  return {txn.open, table};
}

bool is_of_kind(const Table& table, TableOptions kind) {
  const TableOptions found = table.options();
  kind.key_type = found.key_type;
  kind.value_type = found.value_type;
  return found == kind;
}

TableHandle find_or_create_table(Handle txn, const nb::bytes& name,
                                 const std::optional<TableOptions>& kind, std::string_view key_type,
                                 std::string_view value_type) {
  Call call(*txn.open);
  WriteTxn& writer = call.writer();
  const std::string_view bytes = view_of(name);
  std::optional<MutableTable> table = call.read([&] { return writer.find_table(bytes); });
  if (!table || (kind && !is_of_kind(*table, *kind))) {
    table = call.read([&] { return writer.table(bytes, kind.value_or(TableOptions())); });
    call.note_change();
  }
  if (!key_type.empty() || !value_type.empty()) {
    call.read([&] { table->claim_types(key_type, value_type); });
  }
  return {txn.open, *table};
}

nb::list list_tables(Handle txn) {
  const std::vector<std::string> names = [&] {
    Call call(*txn.open);
    return call.read([&] { return call.any().table_names(); });
  }();
  nb::list list;
  for (const std::string& name : names) list.append(decode_name(name));
  return list;
}

void bind_table_calls(nb::class_<TransactionHandle>& type) {
  type.def("table", find_table)
      .def("mutable_table", find_or_create_table, nb::arg("name"), nb::arg("options").none(),
           nb::arg("key_type"), nb::arg("value_type"))
      .def("table_names", list_tables)
      .def("has_table",
           [](Handle txn, const nb::bytes& name) {
             Call call(*txn.open);
             return call.read([&, bytes = view_of(name)] { return call.any().has_table(bytes); });
           })
      .def("drop_table",
           [](Handle txn, const nb::bytes& name) {
             Call call(*txn.open);
             return call.note_change(without_gil(
                 [&, bytes = view_of(name)] { return call.writer().drop_table(bytes); }));
           })
      .def("rename_table", [](Handle txn, const nb::bytes& name, const nb::bytes& new_name) {
        Call call(*txn.open);
        call.read([&, from = view_of(name), to = view_of(new_name)] {
          call.writer().rename_table(from, to);
        });
        call.note_change();
      });
}

/// `WriteTransaction` takes these as its `__enter__` and `__exit__`. In a Python function, Ctrl-C
/// could strike before the first line, and leave the writer lock held.
void bind_block_methods(nb::module_& module) {
  Block::prepare();
  const auto transaction_of = [core = nb::str("_core").release()](nb::handle self) {
    return nb::cast<Handle>(self.attr(core)).open;
  };
  module.attr("enter_write") = nb::cpp_function(
      [transaction_of](nb::object self) {
        transaction_of(self)->enter_block(Block::being_entered());
        return self;
      },
      nb::is_method());
  module.attr("exit_write") = nb::cpp_function(
      [transaction_of](nb::handle self, const nb::args& exception) {
        transaction_of(self)->leave_block(!exception.empty() && !exception[0].is_none());
      },
      nb::is_method());
}

}  // namespace

void bind_transactions(nb::module_& module) {
  bind_block_methods(module);
  nb::enum_<Duplicates>(module, "Duplicates")
      .value("none", Duplicates::none)
      .value("sorted", Duplicates::sorted)
      .value("fixed_width", Duplicates::fixed_width);
  nb::class_<TableOptions>(module, "TableOptions", nb::is_final())
      .def(nb::init<>())
      .def_rw("key_order", &TableOptions::key_order)
      .def_rw("duplicates", &TableOptions::duplicates)
      .def_rw("value_order", &TableOptions::value_order)
      .def_rw("compress_prefixes", &TableOptions::compress_prefixes)
      .def_rw("compress_values", &TableOptions::compress_values)
      .def_rw("value_alignment", &TableOptions::value_alignment)
      .def_ro("key_type", &TableOptions::key_type)
      .def_ro("value_type", &TableOptions::value_type);

  using Point = const SavepointHandle&;
  nb::class_<SavepointHandle>(module, "Savepoint", nb::is_final())
      .def("is_transaction_open", [](Point point) { return point.txn->is_open(); })
      .def("commit", [](Point point) { point.txn->end_savepoint(point.id, true); })
      .def("abort", [](Point point) { point.txn->end_savepoint(point.id, false); });

  nb::class_<TransactionHandle> type(module, "Transaction", nb::is_final());
  bind_table_calls(type);
  type.def("commit_id", [](Handle txn) { return Call(*txn.open).any().commit_id(); })
      .def("commit", [](Handle txn) { return txn.open->commit(); })
      .def("commit_as", [](Handle txn, Durability mode) { return txn.open->commit(mode); })
      .def("abort", [](Handle txn) { txn.open->abort(); })
      .def("savepoint", [](Handle txn) { return SavepointHandle(txn.open); });
}

}  // namespace coppice::python
