// Each call converts its arguments first, as that may run Python code which ends the transaction.

#include "python/table.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string_view.h>

#include <array>
#include <bit>
#include <span>
#include <vector>

#include "python/lease.hpp"
#include "python/streams.hpp"

namespace coppice::python {

MutableTable TableHandle::writing() const {
  if (!mutable_table) {
    throw Error(Errc::read_only, "this table is of a read transaction; use db.write()");
  }
  txn->check_may_change();
  return *mutable_table;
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
  /// Whether the library makes copies of what is read, which take room until they are released.
  bool makes_copies;
};

/// Whether the library makes copies of what is read. It needs a `Call`.
bool makes_copies(TableRef table) {
  if (table.mutable_table) return true;
  const TableOptions kind = table.table.options();
  return kind.compress_prefixes || kind.compress_values;
}

RangeHandle handle_of(TableRef table, Range range) {
  return {table.txn, std::move(range), makes_copies(table)};
}

void replace_item(nb::handle tuple, Py_ssize_t index, nb::object item) {
#ifdef Py_LIMITED_API
  PyTuple_SetItem(tuple.ptr(), index, item.release().ptr());
#else
  Py_DECREF(std::exchange(PyTuple_GET_ITEM(tuple.ptr(), index), item.release().ptr()));
#endif
}

/// Threads that share one take its records in turn.
class RecordIterator {
 public:
  enum class Part : std::uint8_t { key, value, item };

  RecordIterator(RangeHandle range, Part part)
      : range_(std::move(range)),
        part_(part),
        turn_(range_.makes_copies ? Call::turn_for_copies(*range_.txn) : own_turn_) {}

  [[gnu::flatten]] static PyObject* next(PyObject* self) noexcept try {
    return nb::inst_ready(self) ? nb::inst_ptr<RecordIterator>(self)->advance() : nullptr;
  } catch (...) {
    return raise_current_exception();
  }

 private:
  static constexpr std::size_t kBytesWithViews = 4096;
  /// A loop in C, as in `list(table)`, lets no other thread run. So the GIL is given up after this
  /// much work, in which a step counts as `kBytesPerStep`.
  static constexpr std::size_t kBytesWithGil = std::size_t{32} << 20U;
  static constexpr std::size_t kBytesPerStep = 256;

  /// It steps only when it is asked for the next record, so the last one may have been erased.
  template <class At, class Source>
  static bool step(std::optional<At>& at, Source&& source) {
    if (!at) return at.emplace(source().begin()) != std::default_sentinel;
    if (*at != std::default_sentinel) ++*at;
    return *at != std::default_sentinel;
  }

  // NOLINTBEGIN(bugprone-unchecked-optional-access): `step` has made them.
  PyObject* advance() {
    nb::object key;
    nb::object value;
    {
      Call call(*range_.txn, &turn_);
      if (range_.makes_copies && bytes_with_views_ >= kBytesWithViews) {
        call.release_views();
        bytes_with_views_ = 0;
      }
      bool is_on_record = false;
      const Record record = call.read([&] {
        if (part_ == Part::key) {
          is_on_record = step(keys_, [&] { return range_.range.keys(); });
          return is_on_record ? Record{.key = **keys_} : Record{};
        }
        is_on_record = step(records_, [&]() -> const Range& { return range_.range; });
        return is_on_record ? **records_ : Record{};
      });
      if (!is_on_record) return nullptr;
      if (part_ != Part::value) key = copy_of(record.key);
      if (part_ != Part::key) value = call.copy(record.value);
      const std::size_t work = kBytesPerStep + record.value.size();
      bytes_with_views_ += work;
      bytes_with_gil_ += work;
      if (bytes_with_gil_ >= kBytesWithGil) [[unlikely]] {
        give_way();
      }
    }
    if (part_ != Part::item) return (part_ == Part::key ? key : value).release().ptr();
    return pair_of(std::move(key), std::move(value));
  }
  // NOLINTEND(bugprone-unchecked-optional-access)

  [[gnu::noinline]] void give_way() {
    bytes_with_gil_ = 0;
    const ReleasedGil released;
  }

  /// As a dict's iterator does, it fills its first tuple again whenever nobody else has it. From
  /// Python 3.14 on a tuple remembers its hash, which rules this out.
  PyObject* pair_of(nb::object key, nb::object value) {
    const bool may_keep =
        Py_Version < 0x030E0000 && Py_SIZE(value.ptr()) < static_cast<Py_ssize_t>(kLargeValue);
    if (may_keep && spare_pair_ && Py_REFCNT(spare_pair_.ptr()) == 1) {
      replace_item(spare_pair_, 0, std::move(key));
      replace_item(spare_pair_, 1, std::move(value));
      return spare_pair_.inc_ref().ptr();
    }
    PyObject* const pair = PyTuple_New(2);
    if (pair == nullptr) return nullptr;
    NB_TUPLE_SET_ITEM(pair, 0, key.release().ptr());
    NB_TUPLE_SET_ITEM(pair, 1, value.release().ptr());
    if (may_keep && !spare_pair_) spare_pair_ = nb::borrow(pair);
    return pair;
  }

  RangeHandle range_;
  Part part_;
  Turn own_turn_;
  Turn& turn_;
  std::size_t bytes_with_views_ = kBytesWithViews;
  std::size_t bytes_with_gil_ = 0;
  std::optional<Iterator> records_;
  std::optional<KeyRange::Iterator> keys_;
  nb::object spare_pair_;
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

nb::object get_copy(Call& call, TableRef table, Bytes key) {
  return call.get([&]() -> const Table& { return table.table; }, key);
}

nb::object get_many(TableRef table, const nb::tuple& buffers) {
  constexpr std::size_t kAhead = 8;
  const ByteStrings keys(buffers);
  const std::size_t count = keys.views().size();
  // The list is not yet tracked, so that no other code can see it while it is incomplete.
  nb::object list = checked(PyList_New(static_cast<Py_ssize_t>(count)));
  PyObject_GC_UnTrack(list.ptr());

  Call call(*table.txn);
  if (table.table.options().compress_values) {
    // Each value is rebuilt straight into its copy. That is work enough to let other threads in.
    constexpr std::size_t kKeysWithGil = 1024;
    for (std::size_t i = 0; i < count; ++i) {
      NB_LIST_SET_ITEM(list.ptr(), static_cast<Py_ssize_t>(i),
                       get_copy(call, table, keys.views()[i]).release().ptr());
      if ((i + 1) % kKeysWithGil == 0) without_gil([] {});
    }
    PyObject_GC_Track(list.ptr());
    return list;
  }
  Copies copies;
  std::vector<std::optional<std::string_view>> values;
  for (std::size_t done = 0; done < count; done += values.size()) {
    values.resize(std::min(kManyKeys, count - done));
    call.release_writers_views();
    const auto look_up = [&] {
      table.table.get_many(keys.views().subspan(done, values.size()), values);
    };
    values.size() == kManyKeys ? without_gil(look_up) : call.read(look_up);
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (i + kAhead < values.size()) prefetch_start(values[i + kAhead].value_or(""));
      NB_LIST_SET_ITEM(list.ptr(), static_cast<Py_ssize_t>(done + i),
                       copies.begin(values[i]).release().ptr());
    }
    copies.finish(call.was_slow());
  }
  PyObject_GC_Track(list.ptr());
  return list;
}

/// Returns a buffer of a copy of `value`, which starts at a multiple of `alignment`.
nb::object aligned(const nb::object& value, std::size_t alignment) {
  if (value.is_none() || alignment == 1) return value;
  const Bytes bytes = view_of(nb::borrow<nb::bytes>(value));
  const nb::object padded = checked(
      PyBytes_FromStringAndSize(nullptr, static_cast<Py_ssize_t>(bytes.size() + alignment)));
  const std::span room(PyBytes_AsString(padded.ptr()), bytes.size() + alignment);
  const std::size_t start = -reinterpret_cast<std::uintptr_t>(room.data()) % alignment;
  std::ranges::fill(room.first(start), '\0');
  std::ranges::fill(room.subspan(start + bytes.size()), '\0');
  bytes.copy(&room[start], bytes.size());
  return checked(PyMemoryView_FromObject(padded.ptr()))[nb::slice(
      static_cast<Py_ssize_t>(start), static_cast<Py_ssize_t>(start + bytes.size()))];
}

/// Returns a buffer of the value, or None.
nb::object view_value(TableRef table, nb::handle key_buffer) {
  const nb::bytes key = to_bytes(key_buffer);
  nb::object copy;
  std::size_t alignment = 1;
  {
    Call call(*table.txn);
    const TableOptions kind = table.table.options();
    if (call.snapshot() && !kind.compress_values && !table.txn->store().is_encrypted) {
      const auto value = call.read([&, wanted = view_of(key)] { return table.table.get(wanted); });
      if (!value || value->empty()) return copy_or_none(value);
      if (nb::object lent = lease(table.txn->store(), call.snapshot(), *value)) return lent;
    }
    copy = get_copy(call, table, view_of(key));
    alignment = kind.value_alignment;
  }
  return aligned(copy, alignment);
}

/// Returns the key and the value of the record at `index`, or None. The last record is at -1.
nb::object item_at(TableRef table, std::int64_t index) {
  nb::object key;
  nb::object value;
  {
    Call call(*table.txn, &Call::turn_for_copies(*table.txn));
    if (makes_copies(table)) call.release_views();
    std::optional<Cursor> cursor;
    const std::optional<Record> record = call.read([&]() -> std::optional<Record> {
      // A negative index that is too large wraps around to a rank that no record has.
      const auto rank = static_cast<std::uint64_t>(index) + (index < 0 ? table.table.size() : 0);
      Cursor& at = cursor.emplace(table.table.cursor());
      return at.seek_rank(rank) ? std::optional(Record{at.key(), at.value()}) : std::nullopt;
    });
    if (!record) return nb::none();
    key = copy_of(record->key);
    value = call.copy(record->value);
  }
  return nb::make_tuple(key, value);
}

/// Each binds `work(call, table, key)` or `work(call, table, key, value)`. They let None through,
/// so that it is refused with the same advice as any other object that is no buffer.
template <class Work>
void def_with_key(nb::class_<TableHandle>& type, const char* name, Work work) {
  const auto convert = [work](TableRef table, nb::handle key) {
    const nb::bytes bytes = to_bytes(key);
    Call call(*table.txn);
    return work(call, table, view_of(bytes));
  };
  type.def(name, convert, nb::arg().none());
}

template <class Work>
void def_with_record(nb::class_<TableHandle>& type, const char* name, Work work) {
  const auto convert = [work](TableRef table, nb::handle key, nb::handle value) {
    const nb::bytes key_bytes = to_bytes(key);
    const nb::bytes value_bytes = to_bytes(value);
    Call call(*table.txn);
    return work(call, table, view_of(key_bytes), view_of(value_bytes));
  };
  type.def(name, convert, nb::arg().none(), nb::arg().none());
}

std::optional<std::string_view> bound_of(const MaybeBytes& bound) {
  return bound ? std::optional(view_of(*bound)) : std::nullopt;
}

void bind_reads(nb::class_<TableHandle>& type) {
  type.def("view", view_value, nb::arg().none());
  def_with_key(type, "value_size", [](Call& call, TableRef t, Bytes key) {
    return call.read([&] { return t.table.value_size(key); });
  });
  type.def("options", [](TableRef t) {
    const Call call(*t.txn);
    return t.table.options();
  });
  def_with_key(type, "contains", [](Call& call, TableRef t, Bytes key) {
    return call.read([&] { return t.table.contains(key); });
  });
  def_with_key(type, "prefix", [](Call& /*call*/, TableRef t, Bytes key) {
    return handle_of(t, t.table.prefix(key));
  });
  def_with_key(type, "equal_range", [](Call& /*call*/, TableRef t, Bytes key) {
    return handle_of(t, t.table.equal_range(key));
  });
  def_with_key(type, "rank", [](Call& call, TableRef t, Bytes key) {
    return call.read([&] { return t.table.rank(key); });
  });
  type.def("get_many", get_many).def("item_at", item_at);
  type.def("size", [](TableRef t) {
    const Call call(*t.txn);
    return t.table.size();
  });
  const auto range = [](TableRef t, const MaybeBytes& from, const MaybeBytes& to) {
    const Call call(*t.txn);
    return handle_of(t, t.table.range(bound_of(from), bound_of(to)));
  };
  type.def("range", range, nb::arg("start").none(), nb::arg("stop").none());
}

void bulk_load(TableRef table, const nb::tuple& keys_and_values, double fill) {
  const ByteStrings parts(keys_and_values);
  std::span<const std::string_view> rest = parts.views();
  const auto next = [&]() -> std::optional<Record> {
    if (rest.size() < 2) return std::nullopt;
    const Record record{rest[0], rest[1]};
    rest = rest.subspan(2);
    return record;
  };
  Call call(*table.txn);
  without_gil([&] { table.writing().bulk_load(next, fill); });
  call.note_change(!parts.views().empty());
}

std::uint64_t erase_range(TableRef table, const RangeHandle& records) {
  Call call(*table.txn);
  const std::uint64_t count = without_gil([&] { return table.writing().erase(records.range); });
  call.note_change(count != 0);
  return count;
}

/// Runs `change`, which stores or compares `value`, and returns whether it has changed the table.
template <class Change>
bool change_record(Call& call, Bytes value, Change&& change) {
  return call.note_change(value.size() < kManyBytes ? call.read(change) : without_gil(change));
}

void bind_changes(nb::class_<TableHandle>& type) {
  def_with_record(type, "insert", [](Call& call, TableRef t, Bytes key, Bytes value) {
    return change_record(call, value, [&] { return t.writing().insert(key, value); });
  });
  def_with_record(type, "erase_record", [](Call& call, TableRef t, Bytes key, Bytes value) {
    return change_record(call, value, [&] { return t.writing().erase(key, value); });
  });
  def_with_key(type, "erase", [](Call& call, TableRef t, Bytes key) {
    return change_record(call, {}, [&] { return t.writing().erase(key); });
  });
  type.def("set_types", [](TableRef t, std::string_view key_type, std::string_view value_type) {
    Call call(*t.txn);
    call.read([&] { t.writing().set_types(key_type, value_type); });
    call.note_change();
  });
  type.def("erase_range", erase_range).def("bulk_load", bulk_load);
  type.def("savepoint", [](TableRef t) { return SavepointHandle(t.txn); });
}

// `get` and `put` run in the tightest loops, so the interpreter calls them without nanobind's help.

TableRef table_in(PyObject* self) {
  if (!nb::inst_ready(self)) throw Error(Errc::stale_handle, "this table was never opened");
  return *nb::inst_ptr<TableHandle>(self);
}

[[gnu::flatten]] PyObject* get(PyObject* self, PyObject* buffer) noexcept try {
  const nb::bytes key = to_bytes(buffer);
  TableRef table = table_in(self);
  Call call(*table.txn);
  return get_copy(call, table, view_of(key)).release().ptr();
} catch (...) {
  return raise_current_exception();
}

[[gnu::flatten]] PyObject* put(PyObject* self, PyObject* const* buffers, Py_ssize_t count) noexcept
    try {
  if (count != 2) throw Error(Errc::invalid_argument, "put takes a key and a value");
  const nb::bytes key_bytes = to_bytes(buffers[0]);
  const nb::bytes value_bytes = to_bytes(buffers[1]);
  const Record record{view_of(key_bytes), view_of(value_bytes)};
  TableRef table = table_in(self);
  Call call(*table.txn);
  change_record(call, record.value, [&] {
    table.writing().put(record.key, record.value);
    return true;
  });
  return nb::none().release().ptr();
} catch (...) {
  return raise_current_exception();
}

template <RecordIterator::Part Wanted>
nb::object iterate(const RangeHandle& records) {
  static_cast<void>(Call(*records.txn));
  return nb::cast(new RecordIterator(records, Wanted), nb::rv_policy::take_ownership);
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
      .def("reversed",
           [](const RangeHandle& r) {
             const Call call(*r.txn);
             return RangeHandle{r.txn, r.range.reversed(), r.makes_copies};
           })
      .def("count",
           [](const RangeHandle& r) { return Call(*r.txn).read([&] { return r.range.count(); }); })
      .def("keys", iterate<Part::key>)
      .def("values", iterate<Part::value>)
      .def("items", iterate<Part::item>);

  static std::array<PyMethodDef, 3> methods{
      {{"get", get, METH_O, nullptr},
       {"put", std::bit_cast<PyCFunction>(&put), METH_FASTCALL, nullptr},
       {}}};
  static std::array<PyType_Slot, 2> table_slots{{{Py_tp_methods, methods.data()}, {}}};
  nb::class_<TableHandle> type(module, "Table", nb::is_final(), nb::type_slots(table_slots.data()));
  bind_reads(type);
  bind_changes(type);
  bind_streams(module, type);
}

}  // namespace coppice::python
