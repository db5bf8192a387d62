// Finding, creating and dropping tables.

#include "c/objects.hpp"
#include "db/internals.hpp"
#include "os/failure.hpp"

using namespace coppice;
using namespace coppice::c;

namespace {

const void* identity_of(const Table& table) { return detail::Internals::handle(table).state; }

/// A transaction has one handle for each table, so that opening in a loop takes no memory.
coppice_table* handle_for(coppice_txn& txn, const Table& table,
                          const std::optional<MutableTable>& writable) {
  coppice_table* first = txn.first_table.load();
  if (first == nullptr) {
    auto* const made = make_handle<coppice_table>(table, writable);
    if (txn.first_table.compare_exchange_strong(first, made)) return made;
    end_handle(made);
  }
  if (identity_of(readable(first)) == identity_of(table)) return first;
  coppice_txn::Rest& rest = txn.rest();
  const std::lock_guard guard(rest.mutex);
  coppice_table*& known = rest.tables[identity_of(table)];
  if (known == nullptr) known = make_handle<coppice_table>(table, writable);
  return known;
}

coppice_status no_such_table(std::string_view name) {
  return answer_with_copy(COPPICE_NOT_FOUND, "coppice: there is no table " + quote(name));
}

}  // namespace

coppice_status coppice_table_open(coppice_txn* txn, coppice_bytes name, coppice_table** table) {
  return call([&] {
    coppice_table*& result = result_at(table);
    coppice_txn& object = object_of(txn);
    if (WriteTxn* const writer = std::get_if<WriteTxn>(&object.txn)) {
      if (const auto found = writer->find_table(view_of(name))) {
        result = handle_for(object, *found, found);
      }
    } else if (name.size == 0) {
      result = handle_for(object, object.either().table(), std::nullopt);
    } else if (const auto found = object.either().find_table(view_of(name))) {
      result = handle_for(object, *found, std::nullopt);
    }
    return result != nullptr ? COPPICE_OK : no_such_table(view_of(name));
  });
}

coppice_status coppice_table_create(coppice_txn* txn, coppice_bytes name,
                                    const coppice_table_options* options, coppice_table** table) {
  return call([&] {
    coppice_table*& result = result_at(table);
    coppice_txn& object = object_of(txn);
    const MutableTable made =
        options != nullptr ? object.writer().table(view_of(name), *object_of(options).options)
                           : object.writer().table(view_of(name));
    result = handle_for(object, made, made);
  });
}

coppice_status coppice_table_drop(coppice_txn* txn, coppice_bytes name) {
  return call([&] {
    return object_of(txn).writer().drop_table(view_of(name)) ? COPPICE_OK
                                                             : no_such_table(view_of(name));
  });
}

coppice_status coppice_table_rename(coppice_txn* txn, coppice_bytes from, coppice_bytes to) {
  return call([&] { object_of(txn).writer().rename_table(view_of(from), view_of(to)); });
}

coppice_status coppice_list_tables(coppice_txn* txn, coppice_name_fn* visit, void* context) {
  return call([&] {
    coppice_name_fn* const function = not_null(visit, "the callback");
    for (const std::string& name : object_of(txn).either().table_names()) {
      go_on_if_zero(function(context, to_c(name)));
    }
  });
}
