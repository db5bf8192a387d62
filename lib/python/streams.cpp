#include "python/streams.hpp"

#include <nanobind/stl/optional.h>

#include "coppice/value_reader.hpp"

namespace coppice::python {
namespace {

/// Threads that share one read in turn.
class ValueHandle {
 public:
  ValueHandle(std::shared_ptr<OpenTransaction> txn, ValueReader reader)
      : txn_(std::move(txn)), size_(reader.size()), reader_(std::move(reader)) {}

  [[nodiscard]] std::uint64_t size() const { return size_; }

  /// Returns fewer than `count` bytes only at the end of the value.
  [[nodiscard]] nb::object read(std::uint64_t offset, std::uint64_t count) {
    offset = std::min(offset, size_);
    count = std::min(count, size_ - offset);
    ValueRoom room;
    Call call(*txn_, &turn_);
    call.read([&] { return reader_.read(offset, {room.make(count), count}); });
    return room.take();
  }

 private:
  std::shared_ptr<OpenTransaction> txn_;
  std::uint64_t size_;
  ValueReader reader_;
  Turn turn_;
};

/// Returns null if there is no such key.
ValueHandle* open_value(const TableHandle& table, nb::handle key_buffer) {
  const nb::bytes key = to_bytes(key_buffer);
  Call call(*table.txn);
  std::optional<ValueReader> reader =
      call.read([&, wanted = view_of(key)] { return table.table.open_value(wanted); });
  return reader ? new ValueHandle(table.txn, *std::move(reader)) : nullptr;
}

/// `read(count)` is a Python function that returns the next bytes, up to `count` of them.
void put_stream(const TableHandle& table, nb::handle key_buffer, nb::handle read,
                std::optional<std::uint64_t> length) {
  const nb::bytes key_bytes = to_bytes(key_buffer);
  const std::string_view key = view_of(key_bytes);
  Call call(*table.txn);
  const auto fill = [&](std::span<char> room) {
    run_signal_handlers();
    const nb::bytes piece = to_bytes(call_python(read, nb::int_(room.size())));
    if (piece.size() > room.size()) {
      throw nb::value_error("the source's read(n) returned over n bytes");
    }
    return view_of(piece).copy(room.data(), room.size());
  };
  {
    ReleasedGil released;
    const auto source = [&](std::span<char> room) {
      std::size_t count = 0;
      released.with_gil([&] { call.pause_for([&] { count = fill(room); }); });
      return count;
    };
    table.writing().put_stream(key, source, length);
  }
  call.note_change();
}

}  // namespace

void bind_streams(nb::module_& module, nb::class_<TableHandle>& table) {
  nb::class_<ValueHandle>(module, "Value", nb::is_final())
      .def("size", &ValueHandle::size)
      .def("read", &ValueHandle::read);
  table.def("open_value", open_value, nb::arg().none())
      .def("put_stream", put_stream, nb::arg().none(), nb::arg(), nb::arg().none());
}

}  // namespace coppice::python
