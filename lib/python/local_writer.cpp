#include "python/local_writer.hpp"

#include <map>

#include "os/on_exit.hpp"
#include "os/paths.hpp"
#include "python/transaction.hpp"

namespace coppice::python {
namespace {

nb::handle interned(const char* name) {
  return checked(PyUnicode_InternFromString(name)).release();
}

/// Those of a frame and its code. Each `with` block looks them up, so they are made once.
struct AttributeNames {
  nb::handle back = interned("f_back");
  nb::handle code = interned("f_code");
  nb::handle offset = interned("f_lasti");
  nb::handle bytecode = interned("co_code");
  nb::handle flags = interned("co_flags");
};

const AttributeNames& names() {
  static const AttributeNames all;
  return all;
}

nb::object current_frame() {
  auto* const frame = reinterpret_cast<PyObject*>(PyEval_GetFrame());
  return frame != nullptr ? nb::borrow(frame) : nb::none();
}

/// The numbers of two instructions, or -1 for one that this release of Python lacks.
int before_with = -1;
int load_special = -1;

/// Whether the frame is at a `with` statement that is calling `__enter__`. Until Python 3.13 one
/// instruction does that. Since then it is the call that follows a LOAD_SPECIAL.
bool is_entering_block(nb::handle frame, nb::handle code) {
  const auto offset = nb::cast<std::size_t>(frame.attr(names().offset));
  const nb::bytes bytes(code.attr(names().bytecode));
  const auto instruction = [&](std::size_t at) -> int {
    return at < bytes.size() ? static_cast<unsigned char>(view_of(bytes)[at]) : 0;
  };
  return instruction(offset) == before_with || instruction(offset - 2) == load_special;
}

bool is_generator(nb::handle code) {
  constexpr unsigned kGenerator = 0x20;  // inspect.CO_GENERATOR
  return (nb::cast<unsigned>(code.attr(names().flags)) & kGenerator) != 0;
}

bool is_only_thread() {
  // Python 3.11 can deadlock if it collects garbage while it lists the threads.
  const bool was_collecting = PyGC_Disable() != 0;
  const OnExit restore([&] {
    if (was_collecting) PyGC_Enable();
  });
  return nb::len(call_python(nb::module_::import_("sys").attr("_current_frames"))) == 1;
}

nb::handle collect_garbage;

}  // namespace

void Block::prepare() {
  const nb::object number_of = nb::module_::import_("opcode").attr("opmap").attr("get");
  before_with = nb::cast<int>(number_of("BEFORE_WITH", -1));
  load_special = nb::cast<int>(number_of("LOAD_SPECIAL", -1));
  collect_garbage = import_for_good("gc", "collect");
}

/// The statement may be further up, as with `contextlib.contextmanager`. If there is none, as when
/// a framework calls `__enter__` in a pool of threads, then any thread may call `__exit__`.
Block Block::being_entered() {
  Block block;
  for (nb::object frame = current_frame(); !frame.is_none(); frame = frame.attr(names().back)) {
    const nb::object code = frame.attr(names().code);
    if (!is_entering_block(frame, code)) continue;
    block.frame_ = frame.ptr();
    if (!is_generator(code)) {
      block.thread_ = std::this_thread::get_id();
      break;
    }
  }
  return block;
}

bool Block::needs_this_thread() const {
  return thread_ == std::thread::id() ? encloses_caller() : thread_ == std::this_thread::get_id();
}

bool Block::encloses_caller() const {
  if (frame_ == nullptr) return false;
  for (nb::object frame = current_frame(); !frame.is_none(); frame = frame.attr(names().back)) {
    if (frame.ptr() == frame_) return true;
  }
  return false;
}

std::shared_ptr<LocalWriter> LocalWriter::of_file(const std::string& path) {
  static auto* const by_file =
      new std::map<std::pair<std::uint64_t, std::uint64_t>, std::weak_ptr<LocalWriter>>;
  const std::optional<os::FileStatus> status = os::status_of(path);
  if (!status) return std::make_shared<LocalWriter>();
  std::erase_if(*by_file, [](const auto& entry) { return entry.second.expired(); });
  std::weak_ptr<LocalWriter>& known = (*by_file)[{status->device, status->inode}];
  std::shared_ptr<LocalWriter> writer =
      known.expired() ? std::make_shared<LocalWriter>() : known.lock();
  known = writer;
  return writer;
}

void LocalWriter::set(OpenTransaction& txn) {
  txn_ = &txn;
  forks_ = forks_so_far();
  ++serial_;
  waited_for_since_.reset();
}

void LocalWriter::forget(const OpenTransaction& txn) {
  if (txn_ != &txn) return;
  txn_ = nullptr;
  ++serial_;
}

// Finalisers and other threads run while frames are listed and garbage is collected. So each
// verdict holds only if `serial_` shows that the transaction is still the same.

void LocalWriter::refuse_wait_in_block() {
  if (get() == nullptr) return;
  const std::uint64_t suspect = serial_;
  if (const Block block = txn_->block(); block.needs_this_thread()) refuse_unless_garbage(suspect);
}

void LocalWriter::refuse_await_in_block() {
  if (get() == nullptr) return;
  const std::uint64_t suspect = serial_;
  if (const Block block = txn_->block(); block.encloses_caller()) refuse_unless_garbage(suspect);
}

void LocalWriter::look_during_wait(bool is_endless) {
  if (get() == nullptr) return;
  if (const std::uint64_t suspect = serial_; is_endless && is_only_thread()) {
    refuse_unless_garbage(suspect);
  } else if (!waited_for_since_) {
    waited_for_since_ = Clock::now();
    patience_ = std::chrono::milliseconds(400);
  } else if (Clock::now() - *waited_for_since_ >= patience_) {
    patience_ *= 4;
    call_python(collect_garbage);
  }
}

void LocalWriter::refuse_unless_garbage(std::uint64_t suspect) const {
  call_python(collect_garbage);
  if (serial_ != suspect) return;
  throw Error(Errc::in_use,
              "this thread has a write transaction open, and would wait for itself for ever; use "
              "that transaction, end it first, or wait in another thread");
}

}  // namespace coppice::python
