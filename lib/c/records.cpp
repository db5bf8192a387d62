// Reading, changing and counting records.

#include <algorithm>
#include <array>

#include "c/objects.hpp"
#include "db/internals.hpp"
#include "tree/lookup.hpp"

using namespace coppice;
using namespace coppice::c;

namespace {

/// `Table::get`, without a second call for a reader. That call would cost a tenth of a fast get.
[[gnu::always_inline]] inline MaybeValue value_in(const coppice_table& object,
                                                  std::string_view key) {
  if (object.writable) return object.table.get(key);
  const detail::TableState& table = detail::Internals::state(object.table);
  table.require_order();
  return find(table.tree, key);
}

}  // namespace

coppice_status coppice_get(coppice_table* table, coppice_bytes key, coppice_bytes* value) {
  return call([&] {
    coppice_bytes& result = result_at(value);
    const std::optional<std::string_view> found = value_in(object_of(table), view_of(key));
    if (found) result = to_c(*found);
    return found_if(found.has_value());
  });
}

coppice_status coppice_get_many(coppice_table* table, const coppice_bytes* keys, size_t count,
                                coppice_bytes* values) {
  return call([&] {
    const Table& source = readable(table);
    if (count != 0 && (keys == nullptr || values == nullptr)) {
      refuse_null("an array of keys or values");
    }
    constexpr std::size_t kAtOnce = 64;
    std::array<std::string_view, kAtOnce> sought;
    std::array<std::optional<std::string_view>, kAtOnce> found;
    for (std::size_t done = 0; done < count; done += kAtOnce) {
      const std::size_t size = std::min(kAtOnce, count - done);
      std::ranges::transform(std::span(keys + done, size), sought.begin(), view_of);
      source.get_many(std::span(sought).first(size), std::span(found).first(size));
      std::ranges::transform(std::span(found).first(size), values + done, to_c_or_null);
    }
  });
}

coppice_status coppice_contains(coppice_table* table, coppice_bytes key,
                                const coppice_bytes* value) {
  return call([&] {
    const Table& source = readable(table);
    return found_if(value != nullptr ? source.contains(view_of(key), view_of(*value))
                                     : source.contains(view_of(key)));
  });
}

coppice_status coppice_put(coppice_table* table, coppice_bytes key, coppice_bytes value) {
  return call([&] { writable(table).put(view_of(key), view_of(value)); });
}

coppice_status coppice_insert(coppice_table* table, coppice_bytes key, coppice_bytes value) {
  return call([&] {
    return writable(table).insert(view_of(key), view_of(value))
               ? COPPICE_OK
               : answer(COPPICE_ALREADY_EXISTS, "coppice: there is such a record already");
  });
}

coppice_status coppice_reserve(coppice_table* table, coppice_bytes key, size_t size, void** room) {
  return call([&] {
    void*& result = result_at(room);
    result = writable(table).reserve(view_of(key), size).data();
  });
}

coppice_status coppice_erase(coppice_table* table, coppice_bytes key) {
  return call([&] { return found_if(writable(table).erase(view_of(key))); });
}

coppice_status coppice_erase_pair(coppice_table* table, coppice_bytes key, coppice_bytes value) {
  return call([&] { return found_if(writable(table).erase(view_of(key), view_of(value))); });
}

coppice_status coppice_erase_range(coppice_table* table, const coppice_bytes* from,
                                   const coppice_bytes* to, uint64_t* count) {
  set_if_wanted(count, 0);
  return call([&] {
    MutableTable target = writable(table);
    set_if_wanted(count, target.erase(target.range(view_if_given(from), view_if_given(to))));
  });
}

coppice_status coppice_erase_prefix(coppice_table* table, coppice_bytes prefix, uint64_t* count) {
  set_if_wanted(count, 0);
  return call([&] {
    MutableTable target = writable(table);
    set_if_wanted(count, target.erase(target.prefix(view_of(prefix))));
  });
}

coppice_status coppice_count(coppice_table* table, const coppice_bytes* from,
                             const coppice_bytes* to, uint64_t* count) {
  return call([&] {
    uint64_t& result = result_at(count);
    result = readable(table).range(view_if_given(from), view_if_given(to)).count();
  });
}

coppice_status coppice_count_prefix(coppice_table* table, coppice_bytes prefix, uint64_t* count) {
  return call([&] {
    uint64_t& result = result_at(count);
    result = readable(table).prefix(view_of(prefix)).count();
  });
}

coppice_status coppice_count_values(coppice_table* table, coppice_bytes key, uint64_t* count) {
  return call([&] {
    uint64_t& result = result_at(count);
    result = readable(table).equal_range(view_of(key)).count();
  });
}

coppice_status coppice_rank(coppice_table* table, coppice_bytes key, uint64_t* rank) {
  return call([&] {
    uint64_t& result = result_at(rank);
    result = readable(table).rank(view_of(key));
  });
}

coppice_status coppice_bulk_load(coppice_table* table, double fill, coppice_record_source_fn* next,
                                 void* context) {
  return call([&] {
    coppice_record_source_fn* const function = not_null(next, "the callback");
    const auto next_record = [&]() -> std::optional<Record> {
      coppice_bytes key{};
      coppice_bytes value{};
      const int result = function(context, &key, &value);
      if (result == COPPICE_NOT_FOUND) return std::nullopt;
      go_on_if_zero(result);
      return Record{view_of(key), view_of(value)};
    };
    writable(table).bulk_load(next_record, fill);
  });
}
