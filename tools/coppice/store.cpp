#include "store.hpp"

#include <fcntl.h>

#include <bit>

#include "coppice/error.hpp"
#include "coppice/inspect.hpp"
#include "failure.hpp"
#include "io/folder.hpp"
#include "io/output.hpp"
#include "io/pending_file.hpp"
#include "io/signals.hpp"

namespace coppice::command {
namespace {

constexpr std::size_t kDirtyBudget = std::size_t{128} << 20U;

void commit_change(Database db, const std::function<void(WriteTxn&)>& change) {
  WriteTxn txn = db.begin_write();
  const DeferredSignals deferred;
  change(txn);
  stop_if_interrupted();
  txn.commit();
}

/// Runs `work`, and puts `name` in place of the temporary one in any error.
void under_name(const std::string& name, const PendingFile& pending,
                const std::function<void()>& work) {
  try {
    work();
  } catch (const Error& error) {
    const std::string& temporary = pending.path().native();
    const std::string message = error.what();
    if (!message.starts_with(temporary)) throw;
    throw Error(error.code(), name + message.substr(temporary.size()));
  }
}

/// The library gives a new store ordinary permissions, and whoever opened it then could go on
/// reading it. So the library makes an empty store elsewhere, which is copied to `pending`.
void create_private_store(const std::string& name, const PendingFile& pending,
                          const Options& options) {
  const PendingFile model(name, {});
  under_name(name, model, [&] { static_cast<void>(Database::open(model.path(), options)); });
  const File empty(model.path(), name, O_RDONLY);
  std::string bytes(empty.size(), '\0');
  empty.read_at(0, bytes);
  File file = pending.create();
  file.write(bytes);
  file.close();
}

/// Says who has the writer lock, unless it comes free at once. The caller then does the waiting.
void announce_any_wait(Database& db, const Arguments& arguments) {
  constexpr std::chrono::milliseconds kSilence{250};
  if (arguments.timeout && *arguments.timeout <= kSilence) return;
  try {
    db.begin_write(kSilence).abort();
  } catch (const Error& error) {
    if (error.code() != Errc::timed_out) throw;
    const std::optional<std::uint32_t> writer = db.readers().writer;
    complain(fmt::format("{}: waiting for {} to release the writer lock{}", arguments.db,
                         writer ? fmt::format("process {}", *writer) : "another writer",
                         arguments.timeout ? "" : "; --timeout limits such a wait"));
  }
}

/// A store's users would go on writing to the file that was replaced, and lose their work.
void refuse_store_in_use(const std::string& path) {
  try {
    static_cast<void>(
        Database::open(path, {.create = false, .read_only = true, .exclusive = true}));
  } catch (const Error& error) {
    if (error.code() == Errc::in_use) throw;
  }
}

}  // namespace

std::filesystem::path store_file(const std::string& db) {
  if (db.empty()) refuse("the name of the store is empty");
  std::filesystem::path inside = std::filesystem::path(db) / "data.mdb";
  return is_taken(inside) ? inside : std::filesystem::path(db);
}

Database open_to_read(const Arguments& arguments) {
  return Database::open(store_file(arguments.db), {.create = false,
                                                   .read_only = true,
                                                   .immutable = arguments.immutable,
                                                   .exclusive = arguments.exclusive,
                                                   .assume_local = arguments.assume_local});
}

Options writing_options(const Arguments& arguments) {
  return {.create = false,
          .exclusive = arguments.exclusive,
          .size_limit = arguments.size_limit,
          .dirty_budget = kDirtyBudget,
          .assume_local = arguments.assume_local,
          .write_timeout = arguments.timeout};
}

Database open_to_write(const Arguments& arguments) {
  Database db = Database::open(store_file(arguments.db), writing_options(arguments));
  announce_any_wait(db, arguments);
  return db;
}

ReadTxn begin_read(const Database& db, const std::optional<std::string>& snapshot) {
  return snapshot ? db.begin_read(*snapshot) : db.begin_read();
}

void change_or_create(const Arguments& arguments, const std::function<void(WriteTxn&)>& change,
                      const Audience& audience) {
  if (const std::string name = store_file(arguments.db); is_free(name)) {
    const PendingFile pending(name, audience);
    const Options options{.exclusive = true,
                          .page_size = arguments.page_size.value_or(Options{}.page_size),
                          .size_limit = arguments.size_limit,
                          .dirty_budget = kDirtyBudget};
    if (!audience.is_everybody()) create_private_store(name, pending, options);
    under_name(name, pending,
               [&] { commit_change(Database::open(pending.path(), options), change); });
    if (pending.publish()) return;
  }
  commit_change(open_to_write(arguments), change);
}

void write_new_store(const Arguments& arguments,
                     const std::function<void(const std::filesystem::path&)>& write) {
  check_output(arguments.output, store_file(arguments.db), arguments.force);
  if (std::error_code ignored; std::filesystem::is_other(arguments.output, ignored)) {
    refuse("{} is not a regular file, so it cannot become a store", arguments.output);
  }
  if (is_free(arguments.output)) {
    const DeferredSignals deferred;
    write(follow_links(arguments.output));
    return;
  }
  refuse_store_in_use(arguments.output);
  const PendingFile pending(arguments.output, Audience(store_file(arguments.db)));
  under_name(arguments.output, pending, [&] { write(pending.path()); });
  refuse_store_in_use(arguments.output);
  pending.replace();
}

std::size_t page_size_of(const ReadTxn& txn) { return inspect_page(txn, 0).size; }

bool is_page_size(std::uint64_t bytes) {
  return std::has_single_bit(bytes) && bytes >= 4096 && bytes <= 65536;
}

void check_page_size(const Arguments& arguments) {
  if (arguments.page_size && !is_page_size(*arguments.page_size)) {
    refuse("--page-size takes a power of two from 4096 to 65536, not {}", *arguments.page_size);
  }
}

}  // namespace coppice::command
