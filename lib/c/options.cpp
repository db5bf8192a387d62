// The options of stores and of tables, by their numbers, and secrets.

#include <limits>

#include "c/objects.hpp"

using namespace coppice;
using namespace coppice::c;

namespace {

static_assert(COPPICE_DURABILITY_RELAXED == static_cast<int>(Durability::relaxed) &&
              COPPICE_DURABILITY_GROUPED == static_cast<int>(Durability::grouped) &&
              COPPICE_ACCESS_RANDOM == static_cast<int>(Access::random) &&
              COPPICE_ACCESS_SEQUENTIAL == static_cast<int>(Access::sequential) &&
              COPPICE_DUPLICATES_SORTED == static_cast<int>(Duplicates::sorted) &&
              COPPICE_DUPLICATES_FIXED_WIDTH == static_cast<int>(Duplicates::fixed_width));

[[noreturn]] void refuse_option(int option, const char* kind) {
  refuse("release " COPPICE_VERSION " has no option " + std::to_string(option) + " for " + kind);
}

bool is_on(std::uint64_t value) { return at_most(true, value, "an option that is a switch"); }

void set_option(Options& to, int option, std::uint64_t value) {
  switch (option) {
    case COPPICE_OPTION_CREATE: to.create = is_on(value); break;
    case COPPICE_OPTION_READ_ONLY: to.read_only = is_on(value); break;
    case COPPICE_OPTION_IMMUTABLE: to.immutable = is_on(value); break;
    case COPPICE_OPTION_EXCLUSIVE: to.exclusive = is_on(value); break;
    case COPPICE_OPTION_DURABILITY:
      to.durability = at_most(Durability::grouped, value, "COPPICE_OPTION_DURABILITY");
      break;
    case COPPICE_OPTION_PAGE_SIZE: to.page_size = value; break;
    case COPPICE_OPTION_SIZE_LIMIT: to.size_limit = value; break;
    case COPPICE_OPTION_DIRTY_BUDGET: to.dirty_budget = value; break;
    case COPPICE_OPTION_UNSYNCED_LIMIT: to.unsynced_limit = value; break;
    case COPPICE_OPTION_MERGE_PERCENT:
      to.merge_threshold = at_most(50, value, "COPPICE_OPTION_MERGE_PERCENT") / 100.0;
      break;
    case COPPICE_OPTION_HASH_EVERY_READ: to.hash_every_read = is_on(value); break;
    case COPPICE_OPTION_ACCESS:
      to.access = at_most(Access::sequential, value, "COPPICE_OPTION_ACCESS");
      break;
    case COPPICE_OPTION_TRUST_LARGE_VALUES: to.trust_large_values = is_on(value); break;
    case COPPICE_OPTION_ASSUME_LOCAL: to.assume_local = is_on(value); break;
    case COPPICE_OPTION_MAPPED_WRITES: to.mapped_writes = is_on(value); break;
    case COPPICE_OPTION_WRITE_TIMEOUT_MS:
      to.write_timeout = timeout_of(static_cast<std::int64_t>(value));
      break;
    case COPPICE_OPTION_DECRYPTED_BUDGET: to.decrypted_budget = value; break;
    default: refuse_option(option, "a store");
  }
}

void set_option(TableOptions& to, int option, std::uint64_t value) {
  switch (option) {
    case COPPICE_TABLE_DUPLICATES:
      to.duplicates = at_most(Duplicates::fixed_width, value, "COPPICE_TABLE_DUPLICATES");
      break;
    case COPPICE_TABLE_COMPRESS_PREFIXES: to.compress_prefixes = is_on(value); break;
    case COPPICE_TABLE_COMPRESS_VALUES: to.compress_values = is_on(value); break;
    case COPPICE_TABLE_VALUE_ALIGNMENT: to.value_alignment = value; break;
    case COPPICE_TABLE_USER_FLAGS:
      to.user_flags =
          at_most(std::numeric_limits<std::uint32_t>::max(), value, "COPPICE_TABLE_USER_FLAGS");
      break;
    default: refuse_option(option, "a table that is a number");
  }
}

std::uint64_t number_in(const TableOptions& options, int option) {
  switch (option) {
    case COPPICE_TABLE_DUPLICATES: return static_cast<std::uint64_t>(options.duplicates);
    case COPPICE_TABLE_COMPRESS_PREFIXES: return options.compress_prefixes ? 1 : 0;
    case COPPICE_TABLE_COMPRESS_VALUES: return options.compress_values ? 1 : 0;
    case COPPICE_TABLE_VALUE_ALIGNMENT: return options.value_alignment;
    case COPPICE_TABLE_USER_FLAGS: return options.user_flags;
    default: refuse_option(option, "a table that is a number");
  }
}

std::string& text_in(TableOptions& options, int option) {
  switch (option) {
    case COPPICE_TABLE_KEY_ORDER: return options.key_order;
    case COPPICE_TABLE_VALUE_ORDER: return options.value_order;
    case COPPICE_TABLE_KEY_TYPE: return options.key_type;
    case COPPICE_TABLE_VALUE_TYPE: return options.value_type;
    default: refuse_option(option, "a table that is text");
  }
}

Secret secret_of(int kind, coppice_bytes bytes) {
  switch (kind) {
    case COPPICE_SECRET_PASSPHRASE: return Secret::passphrase(view_of(bytes));
    case COPPICE_SECRET_KEY: return Secret::key(view_of(bytes));
    case COPPICE_SECRET_FILE: return Secret::from_file(view_of(bytes));
    default: refuse("there is no kind of secret with the number " + std::to_string(kind));
  }
}

}  // namespace

coppice_status coppice_options_new(coppice_options** options) {
  return call([&] {
    coppice_options*& result = result_at(options);
    result = make_handle<coppice_options>(std::make_unique<Options>());
  });
}

coppice_status coppice_options_set(coppice_options* options, int option, uint64_t value) {
  return call([&] { set_option(*object_of(options).options, option, value); });
}

coppice_status coppice_options_add_order(coppice_options* options, const char* name,
                                         coppice_compare_fn* compare, void* context) {
  return call([&] {
    Comparators& comparators = object_of(options).options->comparators;
    comparators.insert_or_assign(not_null(name, "the name of the order"),
                                 [function = not_null(compare, "the comparison"), context](
                                     std::string_view a, std::string_view b) {
                                   return function(context, to_c(a), to_c(b));
                                 });
  });
}

coppice_status coppice_options_set_secret(coppice_options* options, int kind,
                                          coppice_bytes secret) {
  return call([&] { object_of(options).options->secret = secret_of(kind, secret); });
}

coppice_status coppice_rekey(coppice_db* db, int kind, coppice_bytes secret) {
  return call([&] { shared(db)->rekey(secret_of(kind, secret)); });
}

coppice_status coppice_options_close(coppice_options* options) { return end_handle(options); }

coppice_status coppice_table_options_new(coppice_table_options** options) {
  return call([&] {
    coppice_table_options*& result = result_at(options);
    result = make_handle<coppice_table_options>(std::make_unique<TableOptions>());
  });
}

coppice_status coppice_table_options_set(coppice_table_options* options, int option,
                                         uint64_t value) {
  return call([&] { set_option(*object_of(options).options, option, value); });
}

coppice_status coppice_table_options_set_text(coppice_table_options* options, int option,
                                              const char* text) {
  return call([&] {
    std::string& field = text_in(*object_of(options).options, option);
    field = not_null(text, "the text of the option");
  });
}

coppice_status coppice_table_options_close(coppice_table_options* options) {
  return end_handle(options);
}

coppice_status coppice_table_option(coppice_table* table, int option, uint64_t* value) {
  return call([&] {
    uint64_t& result = result_at(value);
    result = number_in(readable(table).options(), option);
  });
}

coppice_status coppice_table_option_text(coppice_table* table, int option, char* buffer,
                                         size_t capacity) {
  return call([&]() -> coppice_status {
    TableOptions options = readable(table).options();
    const std::string& text = text_in(options, option);
    if (text.size() >= capacity) {
      return answer_with_copy(COPPICE_TOO_SMALL, "coppice: the option needs a buffer of " +
                                                     std::to_string(text.size() + 1) + " bytes");
    }
    buffer[text.copy(not_null(buffer, "the buffer"), text.size())] = '\0';
    return COPPICE_OK;
  });
}
