// A change counts as handed over only in the last step of the call that returns it, after all that
// can fail or be interrupted. Python runs signal handlers after each call of a C function, and
// drops the result if one raises. It runs none after a subscript or the return of a Python
// function, so `wait` returns by those ways. `__next__` cannot choose, and so uses a `Receipt`.

#include "python/changes.hpp"

#include <nanobind/stl/optional.h>

#include <array>
#include <deque>
#include <map>

#include "coppice/watch.hpp"
#include "os/on_exit.hpp"
#include "python/database.hpp"
#include "python/transaction.hpp"

namespace coppice::python {
namespace {

/// Two classes of `coppice._changes`, and the names of the first one's fields.
nb::handle change_class;
nb::handle changes_class;
std::array<nb::handle, 4> change_fields;
nb::handle receipt_field;

using Fields = std::array<nb::object, 4>;

void set_field(nb::handle change, nb::handle name, nb::handle value) {
  if (PyObject_GenericSetAttr(change.ptr(), name.ptr(), value.ptr()) != 0) throw nb::python_error();
}

/// It sets the fields itself, which is several times as fast as the class's `__init__`.
nb::object make_change(const Fields& fields) {
  nb::object change = checked(enter_python(
      [] { return PyType_GenericAlloc(reinterpret_cast<PyTypeObject*>(change_class.ptr()), 0); }));
  for (std::size_t i = 0; i < fields.size(); ++i) set_field(change, change_fields[i], fields[i]);
  return change;
}

/// Changes that never reached the program, by their number among those that a watcher returned.
using Dropped = std::map<std::uint64_t, Fields>;

/// A part of each change that `__next__` returns. If an exception destroys the change while Python
/// is still at the instruction that asked for it, as in `next(watcher)` or
/// `list(islice(watcher, 9))`, the program has never had it. The receipt then gives it back.
class Receipt {
 public:
  Receipt(std::weak_ptr<Dropped> dropped, std::uint64_t number, nb::handle change)
      : dropped_(std::move(dropped)), number_(number) {
    std::ranges::transform(change_fields, fields_.begin(),
                           [&](nb::handle name) { return nb::getattr(change, name); });
  }
  Receipt(const Receipt&) = delete;
  Receipt& operator=(const Receipt&) = delete;
  ~Receipt() {
    if (PyErr_Occurred() == nullptr) return;
    const nb::error_scope keeps_the_exception;
    const std::shared_ptr<Dropped> dropped = dropped_.lock();
    if (dropped && asked_at_ == Instruction::current()) dropped->emplace(number_, fields_);
  }

 private:
  std::weak_ptr<Dropped> dropped_;
  std::uint64_t number_;
  Instruction asked_at_ = Instruction::current();
  Fields fields_;
};

/// The changes between two snapshots, apart from the first few.
struct Span {
  Snapshot older;
  Snapshot newer;
  WatchOptions only;
  std::uint64_t skipped = 0;
};

/// Steps through a span. It runs without the GIL, and a signal handler may stop it.
class Walk {
 public:
  explicit Walk(const Span& span) : diff_(*span.older, *span.newer, span.only) {
    for (std::uint64_t i = 0; i < span.skipped && next(); ++i) {
    }
  }

  [[nodiscard]] std::optional<Change> next() {
    constexpr std::size_t kBytesBetweenPolls = std::size_t{1} << 20U;
    const std::optional<Change> change = diff_.next();
    const std::size_t before = std::exchange(bytes_, bytes_ + (change ? size_of(*change) : 0));
    if (before / kBytesBetweenPolls != bytes_ / kBytesBetweenPolls) ReleasedGil::poll();
    return change;
  }

  /// About how much memory the changes so far, the skipped ones included, would take in Python.
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

 private:
  static std::size_t size_of(const Change& change) {
    constexpr std::size_t kObjects = 150;
    return kObjects + change.key.size() + change.before.value_or("").size() +
           change.after.value_or("").size();
  }

  Diff diff_;
  std::size_t bytes_ = 0;
};

/// Reads a span a little ahead. After a throw it goes on from the same change.
class ChangeReader {
 public:
  explicit ChangeReader(Span span) : rest_(std::move(span)) {}

  /// The changes that have not been taken.
  [[nodiscard]] const Span& rest() const { return rest_; }
  [[nodiscard]] bool is_spent() const { return rows_.empty() && is_at_end_; }

  /// Returns the next `Change`, or null if there is none.
  [[nodiscard]] nb::object take() {
    if (rows_.empty() && !is_at_end_) without_gil([&] { read_ahead(); });
    if (rows_.empty()) return {};
    nb::object change = to_python(rows_.front());
    run_signal_handlers();  // Otherwise `next()` would, and drop the change.
    rows_.pop_front();
    ++rest_.skipped;
    return change;
  }

 private:
  /// A diff's view may end with its next step. So a small value is copied, and the walk stops at a
  /// large one until that has been taken.
  class Value {
   public:
    explicit Value(const std::optional<std::string_view>& value) : view_(value) {
      if (value && value->size() < kLargestCopy) copy_ = *value;
    }
    [[nodiscard]] bool is_view() const { return view_ && view_->size() >= kLargestCopy; }
    [[nodiscard]] std::optional<std::string_view> get() const {
      if (!view_ || is_view()) return view_;
      return copy_;
    }

   private:
    static constexpr std::size_t kLargestCopy = std::size_t{64} << 10U;

    std::optional<std::string_view> view_;
    std::string copy_;
  };

  struct Row {
    std::string table;
    std::string key;
    Value before;
    Value after;
  };

  void read_ahead() {
    constexpr std::size_t kBytesAhead = std::size_t{1} << 20U;
    OnExit start_again([&] { walk_.reset(); });
    Walk& walk = walk_ ? *walk_ : walk_.emplace(rest_);
    try {
      for (const std::size_t end = walk.bytes() + kBytesAhead; walk.bytes() < end;) {
        const std::optional<Change> change = walk.next();
        is_at_end_ = !change;
        if (!change) break;
        rows_.push_back({std::string(change->table), std::string(change->key),
                         Value(change->before), Value(change->after)});
        if (rows_.back().before.is_view() || rows_.back().after.is_view()) break;
      }
    } catch (const Error&) {
      if (rows_.empty()) throw;
      return;  // The changes before the damage come first. The next walk meets it again.
    }
    start_again.cancel();
  }

  [[nodiscard]] nb::object to_python(const Row& row) {
    static_cast<void>(rest_.newer->commit_id());  // It throws in a child, where nothing is pinned.
    if (!table_name_ || row.table != table_) {
      table_name_ = decode_name(row.table);
      table_ = row.table;
    }
    Copies copies;
    const Fields values{table_name_, copy_of(row.key), copies.begin(row.before.get()),
                        copies.begin(row.after.get())};
    copies.finish(/*may_be_cold=*/false);
    return make_change(values);
  }

  Span rest_;
  std::optional<Walk> walk_;
  std::deque<Row> rows_;
  bool is_at_end_ = false;
  std::string table_;  ///< Of the last change, so that those of one table share one name.
  nb::object table_name_;
};

/// Returns a list of the changes, or a `Changes` if a list would be large.
nb::object collect(const Span& span) {
  constexpr std::size_t kLargestList = std::size_t{32} << 20U;
  const auto [count, bytes] = without_gil([&] {
    Walk walk(span);
    const std::size_t skipped_bytes = walk.bytes();
    std::uint64_t found = 0;
    while (walk.next()) ++found;
    return std::pair(found, walk.bytes() - skipped_bytes);
  });
  if (bytes > kLargestList) {
    return call_python(changes_class, nb::cast(span, nb::rv_policy::copy), nb::int_(count));
  }
  nb::list list;
  ChangeReader reader(span);
  while (list.size() < count) list.append(reader.take());
  return list;
}

/// Marks a watcher or an iterator as in use, for as long as the result lives.
[[nodiscard]] auto claim(bool& is_busy) {
  if (std::exchange(is_busy, true)) {
    throw Error(Errc::in_use, "another thread is taking these changes; give each thread its own");
  }
  return OnExit([&is_busy] { is_busy = false; });
}

struct ChangeIterator {
  [[nodiscard]] nb::object next() {
    const auto use = claim(is_busy);
    nb::object change = reader.take();
    if (!change) throw nb::stop_iteration();
    return change;
  }

  ChangeReader reader;
  bool is_busy = false;
};

nb::object diff_snapshots(const TransactionHandle& older, const TransactionHandle& newer) {
  const auto snapshot_of = [](const TransactionHandle& txn) { return Call(*txn.open).snapshot(); };
  const Span span{snapshot_of(older), snapshot_of(newer)};
  if (!span.older || !span.newer) throw nb::type_error("diff takes two read transactions");
  return collect(span);
}

class WatcherHandle {
 public:
  WatcherHandle(const DatabaseHandle& db, const std::optional<nb::bytes>& table,
                const nb::bytes& prefix)
      : store_(db.open),
        seen_(std::make_shared<const ReadTxn>(store_->get()->begin_read())),
        only_{.prefix = std::string(view_of(prefix))} {
    if (table) only_.table = view_of(*table);
  }

  /// Returns None after `timeout`.
  [[nodiscard]] nb::object next(std::optional<double> timeout) {
    const auto use = begin_use();
    nb::object change = take_one(Deadline(timeout));
    if (!change) return nb::none();
    set_field(
        change, receipt_field,
        nb::cast(new Receipt(dropped_, hand_overs_ + 1, change), nb::rv_policy::take_ownership));
    return handed_over(std::move(change));
  }

  /// The commit up to which every change has been handed over.
  [[nodiscard]] std::uint64_t commit_id() const {
    check();
    return seen_->commit_id();
  }

  [[nodiscard]] nb::object wait(std::optional<double> timeout) {
    const Deadline deadline(timeout);
    const auto use = begin_use();
    if (!again_.empty()) return handed_over(take_dropped_and_unread());
    while (const ChangeReader* const reader = wait_for_unread(deadline)) {
      nb::object changes = collect(reader->rest());
      const bool is_empty = nb::isinstance<nb::list>(changes) && nb::len(changes) == 0;
      run_signal_handlers();  // Commits with no change to hand out could keep this loop going.
      const bool was_begun = reader->rest().skipped != 0;
      move_on(*reader);
      if (!is_empty) return handed_over(std::move(changes));
      if (!was_begun && deadline.has_passed()) break;
    }
    return nb::list();
  }

  void close() {
    is_closed_ = true;
    if (!is_busy_) tidy();
  }

 private:
  /// A call on the watcher, which no other may overlap.
  struct Use {
    ~Use() {
      watcher.is_busy_ = false;
      watcher.tidy();
    }
    WatcherHandle& watcher;
  };

  [[nodiscard]] Use begin_use() {
    check();
    static_cast<void>(seen_->commit_id());  // A fork ends it, whoever was using it.
    claim(is_busy_).cancel();
    // Changes stay in order, so one is offered again only if every later one was dropped too.
    while (auto last = dropped_->extract(hand_overs_)) {
      again_.push_front(std::move(last.mapped()));
      --hand_overs_;
    }
    dropped_->clear();
    return {*this};
  }

  /// Returns null once the deadline has passed.
  [[nodiscard]] nb::object take_one(const Deadline& deadline) {
    if (!again_.empty()) {
      nb::object change = make_change(again_.front());
      again_.pop_front();
      return change;
    }
    while (ChangeReader* const reader = wait_for_unread(deadline)) {
      const bool was_begun = reader->rest().skipped != 0;
      nb::object change = reader->take();
      if (reader->is_spent()) move_on(*reader);
      if (change) return change;
      run_signal_handlers();
      if (!was_begun && deadline.has_passed()) break;
    }
    return {};
  }

  /// Unread changes that are too many for a list are left for the next call.
  [[nodiscard]] nb::list take_dropped_and_unread() {
    nb::list changes;
    for (const Fields& fields : again_) changes.append(make_change(fields));
    if (const ChangeReader* const reader = wait_for_unread(Deadline(0))) {
      if (const nb::object unread = collect(reader->rest()); nb::isinstance<nb::list>(unread)) {
        changes.extend(unread);
        move_on(*reader);
      }
    }
    again_.clear();
    return changes;
  }

  void check() const {
    store_->check();
    if (is_closed_) throw Error(Errc::stale_handle, "the watcher has been closed");
  }

  /// If no change of a span was handed over, the next call had better go to the newest commit.
  void tidy() {
    if (is_closed_ || (unread_ && unread_->rest().skipped == 0)) unread_.reset();
    if (is_closed_) seen_.reset();
  }

  /// Returns null once the deadline has passed.
  ChangeReader* wait_for_unread(const Deadline& deadline) {
    check();
    if (unread_) return &*unread_;
    std::optional<ReadTxn> newest = [&] {
      const ReleasedGil released({.each_time = [this] { check(); }});
      return deadline.wait_until(
          [&](auto time) { return wait_for_snapshot(*seen_, time, {}, in_vain_); });
    }();
    if (!newest) return nullptr;
    ++in_vain_;
    return &unread_.emplace(
        Span{seen_, std::make_shared<const ReadTxn>(*std::move(newest)), only_});
  }

  [[nodiscard]] nb::object handed_over(nb::object changes) {
    in_vain_ = 0;
    ++hand_overs_;
    return changes;
  }

  void move_on(const ChangeReader& unread) {
    seen_ = unread.rest().newer;
    unread_.reset();
  }

  std::shared_ptr<OpenStore> store_;
  Snapshot seen_;  ///< Every change up to this has been handed over.
  WatchOptions only_;
  std::optional<ChangeReader> unread_;
  std::uint64_t hand_overs_ = 0;
  std::shared_ptr<Dropped> dropped_ = std::make_shared<Dropped>();
  std::deque<Fields> again_;   ///< Dropped changes, which come before the unread ones.
  std::uint64_t in_vain_ = 0;  ///< The snapshots taken since a change was last handed over.
  bool is_busy_ = false;
  std::atomic<bool> is_closed_ = false;
};

}  // namespace

void bind_changes_and_watchers(nb::module_& module) {
  change_class = import_for_good("coppice._changes", "Change");
  changes_class = import_for_good("coppice._changes", "Changes");
  std::ranges::transform(std::array{"table", "key", "before", "after"}, change_fields.begin(),
                         [](const char* name) { return nb::str(name).release(); });

  receipt_field = nb::str("_receipt").release();

  module.def("diff", diff_snapshots);
  const nb::class_<Receipt> receipt(module, "_Receipt", nb::is_final());
  nb::class_<ChangeIterator>(module, "_ChangeIterator", nb::is_final())
      .def("__iter__", [](nb::object self) { return self; })
      .def("__next__", &ChangeIterator::next);
  nb::class_<Span>(module, "Span", nb::is_final()).def("read", [](Span span, std::uint64_t start) {
    span.skipped += start;
    return new ChangeIterator{ChangeReader(std::move(span))};
  });

  nb::class_<WatcherHandle>(module, "Watcher", nb::is_final())
      .def(nb::init<const DatabaseHandle&, const std::optional<nb::bytes>&, const nb::bytes&>(),
           nb::arg("db"), nb::arg("table").none(), nb::arg("prefix"))
      .def("__getitem__", &WatcherHandle::wait, nb::arg("timeout").none())
      .def("poll", [](WatcherHandle& watcher) { return watcher.next(0); })
      .def("commit_id", &WatcherHandle::commit_id)
      .def("close", &WatcherHandle::close);
  // Python's `Watcher` takes this as its `__next__`. A loop then gets each change with no Python
  // code in between, in which a signal handler could raise.
  module.attr("next_change") = nb::cpp_function(
      [core = nb::str("_core").release()](nb::handle self) {
        const nb::object watcher = self.attr(core);
        return nb::cast<WatcherHandle&>(watcher).next(std::nullopt);
      },
      nb::is_method());
}

}  // namespace coppice::python
