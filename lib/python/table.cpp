// Each call converts its arguments first, as that may run Python code which ends the transaction.

#include "python/table.hpp"

#include <nanobind/stl/optional.h>

#include <array>
#include <bit>
#include <span>
#include <vector>

#include "coppice/error.hpp"
#include "python/lease.hpp"

namespace coppice::python {

std::optional<std::string_view> TableHandle::get(std::string_view key) const {
  if (mutable_) txn_->release_views();
  return reading().get(key);
}

MutableTable TableHandle::writing() const {
  txn_->check();
  if (!mutable_) {
    throw Error(Errc::read_only, "this table is of a read transaction; use db.write()");
  }
  return *mutable_;
}

namespace {

using TableRef = const TableHandle&;
using Bytes = std::string_view;
using MaybeBytes = std::optional<nb::bytes>;

/// Work of fewer keys or bytes is over sooner than another thread could make use of the GIL.
constexpr std::size_t kManyKeys = 4096;
constexpr std::size_t kManyBytes = std::size_t{1} << 20U;

struct RangeHandle {
  std::shared_ptr<OpenTransaction> txn;
  Range range;

  [[nodiscard]] const Range& get() const {
    txn->check();
    return range;
  }
};

class RecordIterator {
 public:
  enum class Part : std::uint8_t { key, value, item };

  RecordIterator(RangeHandle range, Part part) : range_(std::move(range)), part_(part) {}

  static PyObject* next(PyObject* self) noexcept try {
    return nb::inst_ready(self) ? nb::inst_ptr<RecordIterator>(self)->advance() : nullptr;
  } catch (...) {
    return raise_current_exception();
  }

 private:
  static constexpr std::size_t kStepsWithViews = 16;

  /// It steps only when it is asked for the next record, so the last one may have been erased.
  template <class At, class Source>
  static bool step(std::optional<At>& at, Source&& source) {
    if (!at) return at.emplace(source().begin()) != std::default_sentinel;
    if (*at != std::default_sentinel) ++*at;
    return *at != std::default_sentinel;
  }

  // NOLINTBEGIN(bugprone-unchecked-optional-access): `step` has made them.
  PyObject* advance() {
    const Range& range = range_.get();
    if (steps_++ % kStepsWithViews == 0) range_.txn->release_views();
    if (part_ == Part::key) {
      if (!step(keys_, [&] { return range.keys(); })) return nullptr;
      return copy_of(**keys_).release().ptr();
    }
    if (!step(records_, [&]() -> const Range& { return range; })) return nullptr;
    const Record record = **records_;
    nb::bytes value = copy_of(record.value);
    if (part_ == Part::value) return value.release().ptr();
    // Making a tuple may start the garbage collector, so both are copied before that.
    nb::bytes key = copy_of(record.key);
    PyObject* const item = PyTuple_New(2);
    if (item == nullptr) return nullptr;
    PyTuple_SET_ITEM(item, 0, key.release().ptr());
    PyTuple_SET_ITEM(item, 1, value.release().ptr());
    return item;
  }
  // NOLINTEND(bugprone-unchecked-optional-access)

  RangeHandle range_;
  Part part_;
  std::size_t steps_ = 0;
  std::optional<Iterator> records_;
  std::optional<KeyRange::Iterator> keys_;
};

/// Keeps the contents of some buffers, so that they can be read without the GIL.
class ByteStrings {
 public:
  explicit ByteStrings(const nb::tuple& buffers) {
    owners_.reserve(buffers.size());
    views_.reserve(buffers.size());
    for (const nb::handle buffer : buffers) {
      views_.push_back(view_of(owners_.emplace_back(to_bytes(buffer))));
    }
  }

  [[nodiscard]] std::span<const std::string_view> views() const { return views_; }

 private:
  std::vector<nb::bytes> owners_;
  std::vector<std::string_view> views_;
};

/// Asks for the start of a value, so that the waits for a group of them overlap.
void prefetch_start(std::string_view value) {
  constexpr std::size_t kLine = 64;
  value = value.substr(0, 4 * kLine);
  for (std::size_t at = 0; at < value.size(); at += kLine) __builtin_prefetch(&value[at]);
  if (!value.empty()) __builtin_prefetch(&value.back());
}

nb::object get_many(TableRef table, const nb::tuple& buffers) {
  constexpr std::size_t kAhead = 8;
  const ByteStrings keys(buffers);
  const std::size_t count = keys.views().size();
  // The list is not yet tracked, so that no other code can see it while it is incomplete.
  nb::object list = nb::steal(PyList_New(static_cast<Py_ssize_t>(count)));
  if (!list.is_valid()) throw nb::python_error();
  PyObject_GC_UnTrack(list.ptr());

  const std::shared_ptr<const ReadTxn> kept = table.txn()->reader();
  const Table& searched = table.reading();
  std::vector<std::optional<std::string_view>> values;
  for (std::size_t done = 0; done < count; done += values.size()) {
    values.resize(std::min(kManyKeys, count - done));
    if (!kept) table.txn()->release_views();
    const auto look_up = [&] {
      searched.get_many(keys.views().subspan(done, values.size()), values);
    };
    values.size() == kManyKeys ? table.txn()->run_long(look_up) : look_up();
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (i + kAhead < values.size()) prefetch_start(values[i + kAhead].value_or(""));
      PyList_SET_ITEM(list.ptr(), static_cast<Py_ssize_t>(done + i),
                      copy_or_none(values[i]).release().ptr());
    }
  }
  PyObject_GC_Track(list.ptr());
  return list;
}

nb::object view_value(TableRef table, Bytes key) {
  const std::optional<std::string_view> value = table.get(key);
  const std::shared_ptr<const ReadTxn>& snapshot = table.txn()->reader();
  return value && snapshot ? lease(snapshot, *value) : copy_or_none(value);
}

/// Each binds `call(table, key)` or `call(table, key, value)`. They let None through, so that it is
/// refused with the same advice as any other object that is no buffer.
template <class Call>
void def_with_key(nb::class_<TableHandle>& type, const char* name, Call call) {
  const auto convert = [call](TableRef table, nb::handle key) {
    const nb::bytes bytes = to_bytes(key);
    return call(table, view_of(bytes));
  };
  type.def(name, convert, nb::arg().none());
}

template <class Call>
void def_with_record(nb::class_<TableHandle>& type, const char* name, Call call) {
  const auto convert = [call](TableRef table, nb::handle key, nb::handle value) {
    const nb::bytes key_bytes = to_bytes(key);
    const nb::bytes value_bytes = to_bytes(value);
    return call(table, view_of(key_bytes), view_of(value_bytes));
  };
  type.def(name, convert, nb::arg().none(), nb::arg().none());
}

std::optional<std::string_view> bound_of(const MaybeBytes& bound) {
  return bound ? std::optional(view_of(*bound)) : std::nullopt;
}

void bind_reads(nb::class_<TableHandle>& type) {
  def_with_key(type, "view", view_value);
  def_with_key(type, "contains", [](TableRef t, Bytes key) { return t.reading().contains(key); });
  def_with_key(type, "prefix",
               [](TableRef t, Bytes key) { return RangeHandle{t.txn(), t.reading().prefix(key)}; });
  def_with_key(type, "equal_range", [](TableRef t, Bytes key) {
    return RangeHandle{t.txn(), t.reading().equal_range(key)};
  });
  type.def("get_many", get_many);
  type.def("size", [](TableRef t) { return t.reading().size(); });
  const auto range = [](TableRef t, const MaybeBytes& from, const MaybeBytes& to) {
    return RangeHandle{t.txn(), t.reading().range(bound_of(from), bound_of(to))};
  };
  type.def("range", range, nb::arg("start").none(), nb::arg("stop").none());
}

void bulk_load(TableRef table, const nb::tuple& keys_and_values, double fill) {
  const ByteStrings parts(keys_and_values);
  MutableTable target = table.writing();
  std::span<const std::string_view> rest = parts.views();
  const auto next = [&]() -> std::optional<Record> {
    if (rest.size() < 2) return std::nullopt;
    const Record record{rest[0], rest[1]};
    rest = rest.subspan(2);
    return record;
  };
  table.txn()->run_long([&] { target.bulk_load(next, fill); });
}

std::uint64_t erase_range(TableRef table, const RangeHandle& records) {
  MutableTable target = table.writing();
  const Range& range = records.get();
  std::uint64_t count = 0;
  table.txn()->run_long([&] { count = target.erase(range); });
  return count;
}

void bind_changes(nb::class_<TableHandle>& type) {
  def_with_record(type, "insert", [](TableRef t, Bytes key, Bytes value) {
    return t.writing().insert(key, value);
  });
  def_with_record(type, "erase_record",
                  [](TableRef t, Bytes key, Bytes value) { return t.writing().erase(key, value); });
  def_with_key(type, "erase", [](TableRef t, Bytes key) { return t.writing().erase(key); });
  type.def("erase_range", erase_range).def("bulk_load", bulk_load);
}

// `get` and `put` run in the tightest loops, so the interpreter calls them without nanobind's help.

TableRef table_in(PyObject* self) {
  if (!nb::inst_ready(self)) throw Error(Errc::stale_handle, "this table was never opened");
  return *nb::inst_ptr<TableHandle>(self);
}

PyObject* get(PyObject* self, PyObject* buffer) noexcept try {
  const nb::bytes key = to_bytes(buffer);
  return copy_or_none(table_in(self).get(view_of(key))).release().ptr();
} catch (...) {
  return raise_current_exception();
}

PyObject* put(PyObject* self, PyObject* const* buffers, Py_ssize_t count) noexcept try {
  if (count != 2) throw Error(Errc::invalid_argument, "put takes a key and a value");
  const nb::bytes key = to_bytes(buffers[0]);
  const nb::bytes value = to_bytes(buffers[1]);
  MutableTable target = table_in(self).writing();
  const auto put_record = [&] { target.put(view_of(key), view_of(value)); };
  view_of(value).size() < kManyBytes ? put_record() : table_in(self).txn()->run_long(put_record);
  return nb::none().release().ptr();
} catch (...) {
  return raise_current_exception();
}

}  // namespace

void bind_tables(nb::module_& module) {
  using Part = RecordIterator::Part;
  static std::array<PyType_Slot, 3> slots{
      {{Py_tp_iter, reinterpret_cast<void*>(PyObject_SelfIter)},
       {Py_tp_iternext, reinterpret_cast<void*>(RecordIterator::next)},
       {}}};
  const nb::class_<RecordIterator> iterator(module, "_Iterator", nb::type_slots(slots.data()));
  nb::class_<RangeHandle>(module, "Range", nb::is_final())
      .def("reversed", [](const RangeHandle& r) { return RangeHandle{r.txn, r.get().reversed()}; })
      .def("count", [](const RangeHandle& r) { return r.get().count(); })
      .def("keys", [](const RangeHandle& r) { return RecordIterator(r, Part::key); })
      .def("values", [](const RangeHandle& r) { return RecordIterator(r, Part::value); })
      .def("items", [](const RangeHandle& r) { return RecordIterator(r, Part::item); });

  static std::array<PyMethodDef, 3> methods{
      {{"get", get, METH_O, nullptr},
       {"put", std::bit_cast<PyCFunction>(&put), METH_FASTCALL, nullptr},
       {}}};
  static std::array<PyType_Slot, 2> table_slots{{{Py_tp_methods, methods.data()}, {}}};
  nb::class_<TableHandle> type(module, "Table", nb::is_final(), nb::type_slots(table_slots.data()));
  bind_reads(type);
  bind_changes(type);
}

}  // namespace coppice::python
