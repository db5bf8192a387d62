#include "store.hpp"

#include <algorithm>
#include <bit>

#include "coppice/error.hpp"
#include "coppice/inspect.hpp"
#include "failure.hpp"
#include "io/output.hpp"
#include "os/process.hpp"
#include "secrets.hpp"

namespace coppice::command {
namespace {

constexpr std::size_t kDirtyBudget = std::size_t{128} << 20U;
/// Most subcommands read each page once.
constexpr std::size_t kDecryptedBudget = std::size_t{32} << 20U;

/// Runs `work`, and puts `name` in place of the temporary one in any error.
void under_name(const std::string& name, const PendingFile& pending,
                const std::function<void()>& work) {
  try {
    work();
  } catch (const Error& error) {
    const std::string& temporary = pending.path();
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
  const os::File empty(model.path(), name, os::Open::read);
  std::string bytes(empty.status().size, '\0');
  bytes.resize(empty.read(0, bytes));
  pending.create().write(0, bytes);
}

/// Says who has the writer lock, unless it comes free at once. The caller then does the waiting.
void announce_any_wait(Database& db, const StoreArguments& arguments) {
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

Database open_with_secret(const StoreArguments& arguments, Options options) {
  std::optional<Database> db;
  asking_for_secret(arguments.db, [&] {
    options.secret = known_secret(arguments.secret_file);
    db = Database::open(store_file(arguments.db), options);
  });
  return *std::move(db);  // NOLINT(bugprone-unchecked-optional-access): it is open, or has thrown.
}

/// Opens the store, and says if its last commit may have been dropped.
Database open_store(const StoreArguments& arguments, const Options& options) {
  Database db = open_with_secret(arguments, options);
  if (const std::optional<Recovery> recovery = db.recovery(); recovery && recovery->fell_back) {
    warn(
        fmt::format("{}: was not closed cleanly, and has stepped back to commit {}\n  a later "
                    "commit fails its checks; "
                    "a crash cut it short, or else it is damaged",
                    arguments.db, recovery->commit));
  }
  return db;
}

Options options_for(const StoreArguments& arguments) {
  return {.create = false,
          .exclusive = arguments.exclusive,
          .trust_large_values = os::is_switched_on("COPPICE_TRUST_LARGE_VALUES"),
          .assume_local = arguments.assume_local || os::is_switched_on("COPPICE_ASSUME_LOCAL"),
          .secret = known_secret(arguments.secret_file),
          .decrypted_budget = std::min(memory_budget(), kDecryptedBudget)};
}

Options reading_options(const StoreArguments& arguments) {
  Options options = options_for(arguments);
  options.read_only = true;
  options.immutable = arguments.immutable;
  return options;
}

}  // namespace

std::string store_file(const std::string& db) {
  if (db.empty()) refuse("the name of the store is empty");
  const std::string inside = std::filesystem::path(db) / "data.mdb";
  return os::exists(inside) ? inside : db;
}

Database open_to_read(const StoreArguments& arguments) {
  return open_store(arguments, reading_options(arguments));
}

std::optional<Secret> checked_secret(const StoreArguments& arguments) {
  if (!is_free(store_file(arguments.db))) open_with_secret(arguments, reading_options(arguments));
  return known_secret(arguments.secret_file);
}

Options writing_options(const StoreArguments& arguments) {
  Options options = options_for(arguments);
  options.size_limit = arguments.size_limit;
  options.dirty_budget = std::min(options.dirty_budget, kDirtyBudget);
  options.write_timeout = arguments.timeout;
  return options;
}

Database open_to_write(const StoreArguments& arguments) {
  Database db = open_store(arguments, writing_options(arguments));
  announce_any_wait(db, arguments);
  return db;
}

ReadTxn begin_read(const Database& db, const std::optional<std::string>& snapshot) {
  return snapshot ? db.begin_read(*snapshot) : db.begin_read();
}

std::vector<std::string> snapshot_names(const Database& db) {
  std::vector<std::string> names;
  for (const SnapshotInfo& snapshot : db.snapshots()) names.push_back(snapshot.name);
  return names;
}

void change_or_create(const StoreArguments& arguments, const std::function<void(WriteTxn&)>& change,
                      const os::Audience& audience) {
  if (const std::string name = store_file(arguments.db); is_free(name)) {
    const PendingFile pending(name, audience);
    Options options = writing_options(arguments);
    options.create = options.exclusive = true;
    options.page_size = arguments.page_size.value_or(options.page_size);
    if (!audience.at(pending.path()).is_everybody()) create_private_store(name, pending, options);
    under_name(name, pending, [&] { Database::open(pending.path(), options).write(change); });
    if (pending.publish()) return;
  }
  open_to_write(arguments).write(change);
}

void write_new_store(
    const OutputArguments& arguments, const std::string& source,
    const std::function<std::optional<Secret>(const std::filesystem::path&)>& write) {
  if (os::is_special_file(arguments.output)) {
    refuse("{} is not a regular file, so it cannot become a store", arguments.output);
  }
  check_output(arguments, source);
  if (is_free(arguments.output)) {
    write(follow_links(arguments.output));
    return;
  }
  const PendingFile pending(arguments.output, os::Audience(source));
  std::optional<Secret> secret;
  under_name(arguments.output, pending, [&] { secret = write(pending.path()); });
  pending.replace(secret);
}

std::size_t page_size_of(const ReadTxn& txn) { return inspect_page(txn, 0).size; }

bool is_page_size(std::uint64_t bytes) {
  return std::has_single_bit(bytes) && bytes >= 4096 && bytes <= 65536;
}

void check_page_size(const StoreArguments& arguments) {
  if (arguments.page_size && !is_page_size(*arguments.page_size)) {
    refuse("--page-size takes a power of two from 4096 to 65536, not {}", *arguments.page_size);
  }
}

}  // namespace coppice::command
