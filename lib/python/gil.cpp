#include "python/gil.hpp"

#include <cmath>

#include "coppice/error.hpp"
#include "os/on_exit.hpp"
#include "os/process.hpp"

namespace coppice::python {
namespace {

using namespace std::chrono_literals;

thread_local ReleasedGil* innermost_release = nullptr;

void take_gil(PyThreadState* state) noexcept {
  enter_python([state] { PyEval_RestoreThread(state); });
}

}  // namespace

void wait_for_exit() noexcept {
  for (;;) os::sleep_for(std::chrono::hours(24));
}

nb::object call_python(nb::handle function, nb::handle argument, nb::handle second) {
  return checked(enter_python([&] {
    return PyObject_CallFunctionObjArgs(function.ptr(), argument.ptr(), second.ptr(), nullptr);
  }));
}

void run_signal_handlers() {
  if (enter_python(PyErr_CheckSignals) != 0) throw nb::python_error();
}

ReleasedGil::ReleasedGil(Checks checks)
    : checks_(std::move(checks)),
      outer_(std::exchange(innermost_release, this)),
      state_(PyEval_SaveThread()) {}

ReleasedGil::~ReleasedGil() {
  innermost_release = outer_;
  take_gil(state_);
}

void ReleasedGil::poll() {
  ReleasedGil* const self = innermost_release;
  if (self == nullptr) return;
  if (self->checks_.each_time) self->checks_.each_time();
  // A waiter that is kept from the GIL may miss its turn for the writer lock. So the threads that
  // run no signal handlers ask for it seldom, or never.
  const Clock::duration since = Clock::now() - self->last_look_;
  if (since < self->pause_) return;
  if (os::thread_id() == os::process_id() || (self->checks_.with_gil && since >= 500ms)) {
    self->with_gil([self] {
      run_signal_handlers();
      if (self->checks_.with_gil) self->checks_.with_gil();
    });
  }
}

void ReleasedGil::with_gil(const std::function<void()>& work) {
  const Clock::time_point start = Clock::now();
  take_gil(state_);
  // The busier the GIL is, the less often it is asked for, for the same reason.
  pause_ = std::clamp<Clock::duration>(20 * (Clock::now() - start), kShortestPause, 1s);
  innermost_release = nullptr;  // A signal handler may call the library, with the GIL.
  const OnExit release([&] {
    innermost_release = this;
    state_ = PyEval_SaveThread();
    last_look_ = Clock::now();
  });
  const std::uint64_t forks = forks_so_far();
  work();
  if (forks != forks_so_far()) {
    throw Error(Errc::stale_handle,
                "the process forked during this call, which goes on in the parent");
  }
}

void LazyRelease::release() noexcept {
  if (current_ != nullptr && current_->state_ == nullptr) current_->state_ = PyEval_SaveThread();
}

void LazyRelease::take_back() const noexcept {
  has_released_ = true;
  take_gil(state_);
}

void LazyRelease::resume() noexcept {
  if (!has_released()) return;
  current_->take_back();
  current_->state_ = nullptr;
}

char* ValueRoom::allocate(std::size_t size) {
  bytes_ = nb::steal(PyBytes_FromStringAndSize(nullptr, static_cast<Py_ssize_t>(size)));
  if (bytes_) return const_cast<char*>(view_of(nb::borrow<nb::bytes>(bytes_)).data());
  PyErr_Clear();
  throw std::bad_alloc();
}

char* ValueRoom::make_for_slow_read(std::size_t size) {
  if (size < kLongCopy) return spare_.emplace(size, '\0').data();
  LazyRelease::resume();
  char* const room = allocate(size);
  LazyRelease::release();
  return room;
}

nb::object Copies::begin_large(std::string_view value) {
  nb::object bytes = checked(PyBytes_FromStringAndSize(nullptr, std::ssize(value)));
  unfilled_.emplace_back(PyBytes_AsString(bytes.ptr()), value);
  return bytes;
}

void Copies::finish(bool may_be_cold) {
  std::size_t total = 0;
  for (const auto& [target, value] : unfilled_) total += value.size();
  const auto fill = [&] {
    for (const auto& [target, value] : unfilled_) value.copy(target, value.size());
  };
  total >= kLongCopy || (may_be_cold && total != 0) ? without_gil(fill) : fill();
  unfilled_.clear();
}

nb::object Reading::copy_large(std::string_view value) const {
  Copies copies;
  nb::object bytes = copies.begin(value);
  copies.finish(was_slow_);
  return bytes;
}

void Turn::wait_for(std::uint32_t ticket) {
  // The holder is a thread of the parent, and will never give it up.
  if (forks_ != forks_so_far()) throw Error(Errc::stale_handle, "a fork has ended the transaction");
  without_gil([&] {
    for (std::uint32_t seen = serving_; seen != ticket; seen = serving_) serving_.wait(seen);
  });
}

void Turn::wake_waiters() noexcept {
  serving_ += 0;  // It orders the store in `give` before the look for waiters.
  serving_.notify_all();
}

std::chrono::milliseconds to_milliseconds(std::optional<double> timeout) {
  constexpr double kAsGoodAsNever = 1e9;
  if (timeout && (std::isnan(*timeout) || *timeout < 0)) {
    throw nb::value_error("a timeout is None, or a number of seconds that is not negative");
  }
  if (!timeout || *timeout > kAsGoodAsNever) return std::chrono::milliseconds::max();
  return std::chrono::ceil<std::chrono::milliseconds>(std::chrono::duration<double>(*timeout));
}

}  // namespace coppice::python
