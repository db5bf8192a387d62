#include "python/lease.hpp"

#include <array>
#include <list>
#include <mutex>
#include <set>

#include "coppice/fork.hpp"
#include "os/process.hpp"

namespace coppice::python {

/// The views of one database, in the process that made them.
///
/// A child inherits views, but not the pins that keep their pages from being reused or cut off the
/// file. So within `fork` itself, when no more views can be made, each snapshot is pinned through a
/// new descriptor, which only the child keeps. The child closes it with its last inherited view.
class Lessor {
 public:
  struct Loan {
    Snapshot snapshot;
    std::string_view bytes;
  };
  using Entry = std::list<Loan>::iterator;

  explicit Lessor(const ReadTxn& snapshot) : pins_(snapshot) {
    [[maybe_unused]] static const bool watching = (watch_forks(), true);
    const std::lock_guard guard(all().mutex);
    all().lessors.insert(this);
  }
  Lessor(const Lessor&) = delete;
  Lessor& operator=(const Lessor&) = delete;
  ~Lessor() {
    const std::lock_guard guard(all().mutex);
    all().lessors.erase(this);
  }

  /// Whether `pins_` is shared with another process, so that new views need another lessor.
  [[nodiscard]] bool is_spent() const { return is_spent_; }

  [[nodiscard]] Entry lend(Loan loan) {
    const std::lock_guard guard(all().mutex);
    return loans_.insert(loans_.end(), std::move(loan));
  }

  void take_back(Entry entry) {
    std::list<Loan> ending;  // It may close the store, which is too slow for the lock.
    const std::lock_guard guard(all().mutex);
    ending.splice(ending.end(), loans_, entry);
    if (is_spent_ && loans_.empty()) pins_.reset();
  }

 private:
  /// C code may fork without the GIL, so this has a lock of its own. It is never destroyed.
  struct Registry {
    std::mutex mutex;
    std::set<Lessor*> lessors;
  };

  static Registry& all() {
    static auto* const registry = new Registry;
    return *registry;
  }

  static void watch_forks() {
    const auto before = [] {
      all().mutex.lock();
      for (Lessor* const lessor : all().lessors) lessor->pin_for_child();
    };
    const auto in_parent = [] {
      for (Lessor* const lessor : all().lessors) lessor->for_child_.reset();
      all().mutex.unlock();
    };
    const auto in_child = [] {
      for (Lessor* const lessor : all().lessors) lessor->inherit();
      all().mutex.unlock();
    };
    os::on_fork(before, in_parent, in_child);
  }

  void pin_for_child() noexcept {
    if (is_inherited_) {
      is_pinned_ = !is_secured_ || try_to_secure();
      return;
    }
    is_pinned_ = loans_.empty() || try_to_pin(for_child_);
    if (is_pinned_) return;
    // A fork cannot be refused. So if no descriptor can be had now, the one in reserve serves.
    for_child_.reset();
    is_spent_ = true;
    is_pinned_ = try_to_pin(pins_);
  }

  bool try_to_pin(std::optional<InheritablePins>& pins) const noexcept try {
    if (!pins) pins.emplace(*loans_.front().snapshot);
    for (const Loan& loan : loans_) pins->add(*loan.snapshot);
    return true;
  } catch (...) {
    return false;
  }

  bool try_to_secure() noexcept try {
    if (pins_) pins_->secure();
    return true;
  } catch (...) {
    return false;
  }

  void inherit() noexcept {
    is_inherited_ = is_spent_ = true;
    if (for_child_ || loans_.empty()) pins_ = std::exchange(for_child_, std::nullopt);
    // If that fails, the descriptor still pins them.
    is_secured_ = is_pinned_ && try_to_secure();
    if (is_pinned_) return;
    // The kernel has refused a lock. A fault is then better than another value's bytes.
    for (const Loan& loan : loans_) os::forbid_access(loan.bytes);
  }

  std::list<Loan> loans_;
  /// In the process that made the views, a descriptor in reserve. In a child, what pins them.
  std::optional<InheritablePins> pins_;
  std::optional<InheritablePins> for_child_;  ///< Only during a fork.
  std::atomic<bool> is_spent_ = false;
  bool is_inherited_ = false;
  bool is_pinned_ = true;
  bool is_secured_ = false;
};

namespace {

class Lease {
 public:
  Lease(std::shared_ptr<Lessor> lessor, Lessor::Loan loan)
      : lessor_(std::move(lessor)), entry_(lessor_->lend(std::move(loan))) {}
  Lease(const Lease&) = delete;
  Lease& operator=(const Lease&) = delete;
  ~Lease() { lessor_->take_back(entry_); }

  static int get_buffer(PyObject* self, Py_buffer* buffer, int flags) {
    const std::string_view bytes =
        nb::inst_ready(self) ? nb::inst_ptr<Lease>(self)->entry_->bytes : "";
    return PyBuffer_FillInfo(buffer, self, const_cast<char*>(bytes.data()), std::ssize(bytes),
                             /*readonly=*/1, flags);
  }

 private:
  std::shared_ptr<Lessor> lessor_;
  Lessor::Entry entry_;
};

}  // namespace

nb::object lease(OpenStore& store, Snapshot snapshot, std::string_view bytes) {
  store.check();
  if (!store.lessor || store.lessor->is_spent()) {
    try {
      store.lessor = std::make_shared<Lessor>(*snapshot);
    } catch (const Error&) {
      return {};
    }
  }
  return nb::cast(new Lease(store.lessor, {std::move(snapshot), bytes}),
                  nb::rv_policy::take_ownership);
}

void bind_leases(nb::module_& module) {
  static std::array<PyType_Slot, 2> slots{
      {{Py_bf_getbuffer, reinterpret_cast<void*>(Lease::get_buffer)}, {}}};
  const nb::class_<Lease> type(module, "_Lease", nb::type_slots(slots.data()));
}

}  // namespace coppice::python
