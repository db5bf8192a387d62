// Values in pieces.

#include "c/objects.hpp"

using namespace coppice;
using namespace coppice::c;

namespace {

std::span<char> buffer_of(void* buffer, std::size_t capacity) {
  if (buffer == nullptr && capacity != 0) refuse_null("the buffer");
  return {static_cast<char*>(buffer), capacity};
}

}  // namespace

coppice_status coppice_get_size(coppice_table* table, coppice_bytes key, uint64_t* size) {
  return call([&] {
    uint64_t& result = result_at(size);
    const std::optional<std::uint64_t> found = readable(table).value_size(view_of(key));
    result = found.value_or(0);
    return found_if(found.has_value());
  });
}

coppice_status coppice_get_into(coppice_table* table, coppice_bytes key, void* buffer,
                                size_t capacity, size_t* size) {
  return call([&] {
    size_t& result = result_at(size);
    const std::span<char> room = buffer_of(buffer, capacity);
    char no_room = 0;
    const auto room_for = [&](std::size_t needed) {
      result = needed;
      if (needed > room.size()) throw Stopped();
      return room.empty() ? &no_room : room.data();
    };
    try {
      return found_if(readable(table).get_into(view_of(key), std::ref(room_for)));
    } catch (const Stopped&) {
      return answer(COPPICE_TOO_SMALL, "coppice: the value is larger than the buffer");
    }
  });
}

coppice_status coppice_value_open(coppice_table* table, coppice_bytes key, coppice_value** value,
                                  uint64_t* size) {
  set_if_wanted(size, 0);
  return call([&] {
    coppice_value*& result = result_at(value);
    if (std::optional<ValueReader> reader = readable(table).open_value(view_of(key))) {
      set_if_wanted(size, reader->size());
      result = make_handle<coppice_value>(*std::move(reader));
    }
    return found_if(result != nullptr);
  });
}

coppice_status coppice_value_read(coppice_value* value, uint64_t offset, void* buffer,
                                  size_t capacity, size_t* count) {
  return call([&] {
    size_t& result = result_at(count);
    result = object_of(value).reader.read(offset, buffer_of(buffer, capacity));
  });
}

coppice_status coppice_value_close(coppice_value* value) { return end_handle(value); }

coppice_status coppice_put_stream(coppice_table* table, coppice_bytes key, const uint64_t* length,
                                  coppice_value_source_fn* read, void* context) {
  return call([&] {
    coppice_value_source_fn* const function = not_null(read, "the callback");
    const auto source = [&](std::span<char> room) {
      std::size_t count = 0;
      go_on_if_zero(function(context, room.data(), room.size(), &count));
      return at_most(room.size(), count, "the count that the callback sets");
    };
    writable(table).put_stream(view_of(key), source,
                               length != nullptr ? std::optional(*length) : std::nullopt);
  });
}
