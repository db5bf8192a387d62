// The copy's end of replication.

#include "admin/fresh_store.hpp"
#include "admin/range_repair.hpp"
#include "admin/replication_protocol.hpp"
#include "coppice/replication.hpp"
#include "db/internals.hpp"
#include "os/failure.hpp"
#include "os/permissions.hpp"

namespace coppice {
namespace {

using detail::Internals;

/// Why the store with that newest commit is no plain copy of `source`, or null if it is one.
const char* find_objection(const Meta& meta, const UniqueId& source) {
  if (meta.origin.store == source) {
    // A backup of no named snapshot has no id, but is unchanged while it has only its first commit.
    const bool is_unchanged = meta.origin.snapshot != UniqueId{} || meta.roots.commit.value == 1;
    return is_unchanged ? nullptr : "has been changed locally since it was copied";
  }
  if (meta.origin.store != UniqueId{}) return "is a copy of another store than this source";
  const bool is_empty = meta.roots.unnamed.is_empty() && meta.roots.catalog.is_empty();
  return is_empty ? nullptr : "is not a copy of this source";
}

/// Zero for a backup, in which the id is a snapshot's and so is random.
std::uint64_t source_commit_in(const Origin& origin) {
  return origin.snapshot.low < kCommitIdLimit.value ? origin.snapshot.low : 0;
}

class Receiver {
 public:
  Receiver(const std::string& path, std::istream& input, std::ostream& output,
           const ReceiveOptions& options)
      : path_(path),
        options_(options),
        in_(input, kSourceStream, path),
        out_(output, kReceiverStream, path),
        greeting_(in_.take_value<Greeting>()) {
    if (!is_page_size(greeting_.page_size)) in_.refuse_as_malformed();
  }

  void run() {
    const bool is_new = !os::exists(path_);
    if (is_new) create();
    Options opening = options_.store;
    opening.create = false;
    Database db = Database::open(path_, opening);
    const NameCheck check_name(Internals::store(db)->pager.file());
    if (!is_new) catch_up(db);
    confirm();
    for (Turn turn = take_turn(); turn != Turn::goodbye; turn = take_turn()) {
      turn == Turn::commit ? follow(db) : check_while_idle(db);
      check_name();
      confirm();
    }
  }

 private:
  /// Readers must never find the copy empty, so it gets its name only after its first commit.
  void create() {
    const mode_t mode = greeting_.is_public != 0 ? 0666 : os::kOwnerOnly;
    FreshStore fresh(path_, {.mode = mode, .page_size = greeting_.page_size},
                     options_.store.comparators);
    catch_up(fresh.db());
    fresh.publish();
  }

  void catch_up(Database& db) {
    WriteTxn txn = db.begin_write();
    const Meta& base = base_of(txn);
    const char* const objection = find_objection(base, greeting_.origin.store);
    if (objection != nullptr && !options_.force) refuse(objection);
    recorded_ = objection == nullptr ? base.origin : Origin{};
    const std::uint64_t had = source_commit_in(recorded_);
    describe_self(txn);
    if (take_turn() != Turn::commit) in_.refuse_as_malformed();
    apply(txn);
    if (!options_.warn) return;
    if (objection != nullptr) {
      options_.warn(path_ + ": " + objection + ", and has now been overwritten");
    }
    if (had > source_commit_) {
      options_.warn(path_ + ": had the source's commit " + std::to_string(had) +
                    ", and has followed the source back to " + std::to_string(source_commit_));
    }
  }

  void describe_self(const Transaction& txn) {
    std::vector<std::string> names;
    for (const auto& [name, comparator] : options_.store.comparators) {
      if (comparator && name.size() <= detail::kMaxName && names.size() < kMostComparators) {
        names.push_back(name);
      }
    }
    out_.put_number(names.size());
    for (const std::string& name : names) out_.put_bytes(name);
    const bool is_level = recorded_ == greeting_.origin;
    out_.put_number(is_level ? 0 : 1);
    if (!is_level) list_tables(txn);
    out_.flush();
  }

  void list_tables(const Transaction& txn) {
    std::vector<std::string> names = txn.table_names();
    names.emplace_back();
    out_.put_number(names.size());
    for (const std::string& name : names) {
      const detail::TableState& table = Internals::state(txn.table(name));
      out_.put_bytes(name);
      out_.put_bytes(kind_of(table));
      out_.put_number(table.tree.size());
      out_.put_value(digest_of(table.tree, {0, table.tree.size()}, greeting_.seed).hash);
    }
  }

  void follow(Database& db) {
    WriteTxn txn = db.begin_write();
    check_origin(base_of(txn));
    apply(txn);
  }

  void check_while_idle(const Database& db) const {
    Meta meta;
    static_cast<void>(Internals::begin_read(db, meta));
    check_origin(meta);
  }

  /// Any other writer that changes a table also changes the origin.
  void check_origin(const Meta& meta) const {
    if (meta.origin != recorded_) refuse("has been changed locally, or by a second receiver");
  }

  void apply(WriteTxn& txn) {
    detail::TxnState& state = Internals::state(txn);
    state.store().page_txn().flusher().expect_sync();
    const std::uint64_t changes_before = state.changes();
    StepReader steps(in_, txn);
    steps.apply([&](MutableTable table) { apply_repair(table, greeting_.seed, steps, out_); });
    const Origin origin{greeting_.origin.store, in_.take_value<UniqueId>()};
    in_.check_frame_end();
    source_commit_ = origin.snapshot.low;
    // The source has only compacted, say. The origin that the copy has then still describes it.
    if (state.changes() == changes_before && recorded_.snapshot != UniqueId{}) return;
    state.commit({.origin = origin});
    recorded_ = origin;
  }

  [[nodiscard]] static const Meta& base_of(const WriteTxn& txn) {
    return Internals::state(txn).store().page_txn().base();
  }

  [[nodiscard]] Turn take_turn() {
    return static_cast<Turn>(in_.take_number(static_cast<std::uint64_t>(Turn::goodbye)));
  }

  void confirm() {
    out_.put_number(source_commit_);
    out_.flush();
  }

  [[noreturn]] void refuse(const std::string& objection) const {
    fail(Errc::already_exists, path_,
         objection + "; to discard what differs, receive again with force (--force)");
  }

  const std::string& path_;
  const ReceiveOptions& options_;
  FrameReader in_;
  FrameWriter out_;
  Greeting greeting_;
  Origin recorded_;  ///< What the copy's meta says, as long as nobody else changes it.
  std::uint64_t source_commit_ = 0;
};

}  // namespace

void receive(const std::filesystem::path& copy, std::istream& from_source, std::ostream& to_source,
             const ReceiveOptions& options) {
  reporting_no_memory(copy.native(),
                      [&] { Receiver(copy.native(), from_source, to_source, options).run(); });
}

}  // namespace coppice
