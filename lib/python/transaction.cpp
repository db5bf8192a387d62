#include "python/transaction.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include "coppice/error.hpp"
#include "python/table.hpp"

namespace coppice::python {

const std::shared_ptr<Database>& OpenStore::get() const {
  if (!db) throw Error(Errc::stale_handle, "the database has been closed");
  return db;
}

void OpenTransaction::refuse() const {
  static_cast<void>(store_->get());
  if (is_busy_) {
    throw Error(Errc::in_use,
                "another thread is using this write transaction; give each thread its own");
  }
  throw Error(Errc::stale_handle,
              "the transaction has ended, and its tables and iterators with it");
}

const Transaction& OpenTransaction::any() const {
  check();
  if (writer_) return *writer_;
  return *reader_;
}

WriteTxn& OpenTransaction::writer() {
  check();
  if (!writer_) throw Error(Errc::read_only, "this is a read transaction; use db.write()");
  return *writer_;
}

const std::shared_ptr<const ReadTxn>& OpenTransaction::reader() const {
  check();
  return reader_;
}

void OpenTransaction::run_long(const std::function<void()>& work) {
  if (const std::shared_ptr<const ReadTxn> kept = reader()) {
    without_gil(work);
    return;
  }
  is_busy_ = true;
  try {
    without_gil(work);
  } catch (...) {
    is_busy_ = false;
    throw;
  }
  is_busy_ = false;
}

std::uint64_t OpenTransaction::commit() {
  // From here on no other thread can reach it, and this object is as after any end.
  WriteTxn txn = std::move(writer());
  writer_.reset();
  std::map<std::uint64_t, Savepoint> savepoints = std::exchange(savepoints_, {});
  std::uint64_t id = 0;
  without_gil([&] { id = txn.commit().commit; });
  return id;
}

void OpenTransaction::abort() {
  if (is_busy_) refuse();
  reader_.reset();
  writer_.reset();
  savepoints_.clear();
}

void OpenTransaction::abandon_if_of(const OpenStore& store) {
  if (store_.get() != &store || is_busy_ || !writer_) return;
  abort();
  is_abandoned_ = true;
}

void OpenTransaction::leave_block(bool has_failed) {
  if (!has_failed && (writer_ || is_abandoned_)) {
    commit();
  } else {
    abort();
  }
}

bool OpenTransaction::is_written_by_this_thread() const {
  if (!writer_ || is_busy_ || thread_ != std::this_thread::get_id()) return false;
  try {
    static_cast<void>(writer_->commit_id());
  } catch (const Error& error) {
    return error.code() != Errc::stale_handle;  // As it is in a forked child.
  }
  return true;
}

std::uint64_t OpenTransaction::begin_savepoint() {
  savepoints_.emplace(last_savepoint_ + 1, writer().savepoint());
  return ++last_savepoint_;
}

void OpenTransaction::end_savepoint(std::uint64_t id, void (Savepoint::*end)()) {
  check();
  const auto found = savepoints_.find(id);
  if (found == savepoints_.end()) throw Error(Errc::stale_handle, "the savepoint has ended");
  (found->second.*end)();
  savepoints_.erase(found, savepoints_.end());
}

namespace {

using Handle = const TransactionHandle&;

void bind_table_calls(nb::class_<TransactionHandle>& type) {
  type.def("table",
           [](Handle txn, const nb::bytes& name) {
             return TableHandle(txn.open, txn.open->any().table(view_of(name)));
           })
      .def(
          "mutable_table",
          [](Handle txn, const nb::bytes& name, const std::optional<TableOptions>& options) {
            WriteTxn& writer = txn.open->writer();
            return TableHandle(txn.open, options ? writer.table(view_of(name), *options)
                                                 : writer.table(view_of(name)));
          },
          nb::arg("name"), nb::arg("options").none())
      .def("has_table",
           [](Handle txn, const nb::bytes& name) {
             return txn.open->any().has_table(view_of(name));
           })
      .def("table_names",
           [](Handle txn) {
             nb::list names;
             for (const std::string& name : txn.open->any().table_names()) {
               names.append(copy_of(name));
             }
             return names;
           })
      .def("drop_table",
           [](Handle txn, const nb::bytes& name) {
             WriteTxn& writer = txn.open->writer();
             bool was_there = false;
             txn.open->run_long(
                 [&, bytes = view_of(name)] { was_there = writer.drop_table(bytes); });
             return was_there;
           })
      .def("rename_table", [](Handle txn, const nb::bytes& from, const nb::bytes& to) {
        txn.open->writer().rename_table(view_of(from), view_of(to));
      });
}

/// `WriteTransaction` takes these as its `__enter__` and `__exit__`. In a Python function, Ctrl-C
/// could strike before the first line, and leave the writer lock held.
void bind_block_methods(nb::module_& module) {
  const auto as_method = [](auto function) {
    return nb::steal(PyInstanceMethod_New(nb::cpp_function(function).ptr()));
  };
  module.attr("enter_write") = as_method([](nb::object self) { return self; });
  module.attr("exit_write") = as_method([](const nb::args& arguments) {
    if (arguments.size() < 2) throw nb::type_error("__exit__ takes the exception");
    const nb::object core = arguments[0].attr("_core");
    nb::cast<Handle>(core).open->leave_block(!arguments[1].is_none());
  });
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
      .def_rw("compress_prefixes", &TableOptions::compress_prefixes);

  nb::class_<TransactionHandle> type(module, "Transaction", nb::is_final());
  bind_table_calls(type);
  type.def("commit_id", [](Handle txn) { return txn.open->any().commit_id(); })
      .def("is_open", [](Handle txn) { return txn.open->is_open(); })
      .def("commit", [](Handle txn) { return txn.open->commit(); })
      .def("abort", [](Handle txn) { txn.open->abort(); })
      .def("begin_savepoint", [](Handle txn) { return txn.open->begin_savepoint(); })
      .def("commit_savepoint",
           [](Handle txn, std::uint64_t id) { txn.open->end_savepoint(id, &Savepoint::commit); })
      .def("abort_savepoint",
           [](Handle txn, std::uint64_t id) { txn.open->end_savepoint(id, &Savepoint::abort); });
}

}  // namespace coppice::python
