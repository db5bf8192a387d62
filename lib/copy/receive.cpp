// The copy's end of replication.

#include "coppice/replication.hpp"
#include "copy/backup.hpp"
#include "copy/range_repair.hpp"
#include "copy/replication_protocol.hpp"
#include "db/fresh_store.hpp"
#include "db/internals.hpp"
#include "os/failure.hpp"
#include "os/permissions.hpp"

namespace coppice {
namespace {

using detail::Internals;

/// Why a store may not follow the source.
struct Objection {
  const char* words = nullptr;  ///< Null if it may.
  /// If the source was put back, a commit of its that differs from the copy's.
  CommitId parting{};
};

/// Objects if the unchanged `copy` may hold the only trace of its commit.
Objection find_lost_commits(const Meta& copy, const Greeting& greeting) {
  if (copy.origin == greeting.origin) return {};
  Moment copied = copy.history.copied;
  if (!copy.copies_named_snapshot()) copied.commit = copy.origin.snapshot.low & kLow48Bits;
  const CommitId offered{greeting.origin.snapshot.low};
  const bool is_behind = copied.commit != 0 && offered.value <= copied.commit;
  if (const auto parting = greeting.history.find_parting(copied); parting || is_behind) {
    return {
        "has commits that the source lacks, which was put back to an older file or has lost "
        "them",
        parting.value_or(offered + 1)};
  }
  if (greeting.history.starts.front().commit <= copied.commit) return {};
  return {
      "may have commits that the source lacks, whose file has since been restored, copied or "
      "touched too often to tell"};
}

/// `meta` is of the store's newest commit.
Objection find_objection(const Meta& meta, const Greeting& greeting) {
  if (meta.origin.store == greeting.origin.store) {
    // Release 1 gave a backup of no named snapshot no id. It is unchanged at its first commit.
    if (meta.origin.snapshot == UniqueId{} && meta.roots.commit.value != 1) {
      return {"has been changed locally since it was copied"};
    }
    return find_lost_commits(meta, greeting);
  }
  if (meta.origin.store != UniqueId{}) return {"is a copy of another store than this source"};
  const bool is_empty = meta.roots.unnamed.is_empty() && meta.roots.catalog.is_empty();
  return {is_empty ? nullptr : "is not a copy of this source"};
}

/// A copy that exists has its own master key, which is the source's even if that has a new secret.
StreamKeys keys_for(const std::string& path, const ReceiveOptions& options) {
  if (!options.store.secret || !os::exists(path)) return {.secret = options.store.secret};
  const DataFile file(path, {.read_only = true, .secret = options.store.secret});
  return {file.key(), options.store.secret};
}

class Receiver {
 public:
  Receiver(const std::string& path, std::istream& input, std::ostream& output,
           const ReceiveOptions& options)
      : path_(path),
        options_(options),
        in_(input, kSourceStream, path, keys_for(path, options)),
        greeting_(in_.take_value<Greeting>()),
        out_(output, kReceiverStream, path, in_.key()) {
    if (!is_page_size(greeting_.page_size)) in_.refuse_as_malformed();
    out_.answer(in_.id());
    in_.expect_answer_to(out_.id());
  }

  void run() {
    const bool is_new = !os::exists(path_);
    if (is_new) create();
    Options opening = options_.store;
    opening.create = false;
    Database db = Database::open(path_, opening);
    if (!is_new) catch_up(db);
    confirm();
    for (Turn turn = take_turn(); turn != Turn::goodbye; turn = take_turn()) {
      turn == Turn::commit ? follow(db) : check_unchanged(*Internals::newest_meta(db));
      Internals::store(db)->pager.file().check_name();
      confirm();
    }
  }

 private:
  /// Readers must never find the copy empty, so it gets its name only after its first commit.
  void create() {
    FreshStore fresh(path_,
                     {.is_public = greeting_.is_public != 0, .page_size = greeting_.page_size},
                     options_.store.comparators, {.key = in_.key()});
    WriteTxn txn = fresh.db().begin_write();
    out_.put_number(0);
    describe_self(txn, false);
    apply(in_, txn);
    fresh.publish();
  }

  void catch_up(Database& db) {
    const auto meta = std::make_unique<Meta>();
    std::optional<ReadTxn> snapshot = Internals::begin_read(db, *meta);
    const auto [objection, parting] = find_objection(*meta, greeting_);
    // The source may not know, and could pass for sound at a later try if it were not told.
    out_.put_number(parting.value);
    if (objection != nullptr && !options_.force) {
      if (parting != CommitId{}) out_.flush();
      refuse(objection);
    }
    recorded_ = meta->origin;
    found_ = meta->roots;
    describe_self(*snapshot, recorded_ == greeting_.origin);
    follow(db, std::move(snapshot));
    if (objection != nullptr && options_.warn) {
      options_.warn(path_ + ": " + objection + ", and has now been overwritten");
    }
  }

  /// Tells the source what the copy has, and reads the start of its answer.
  void describe_self(const Transaction& txn, bool is_level) {
    std::vector<std::string> names;
    for (const auto& [name, comparator] : options_.store.comparators) {
      if (comparator && name.size() <= detail::kMaxName && names.size() < kMostComparators) {
        names.push_back(name);
      }
    }
    out_.put_number(names.size());
    for (const std::string& name : names) out_.put_bytes(name);
    out_.put_number(is_level ? 0 : 1);
    if (!is_level) list_tables(txn);
    out_.flush();
    if (take_turn() != Turn::commit) in_.refuse_as_malformed();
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

  /// Takes in a whole commit before it takes the writer lock, as the link may stall for ever. The
  /// source's questions are answered from `snapshot`.
  void follow(Database& db, std::optional<ReadTxn> snapshot = {}) {
    Spool spool(path_, Spool::Contents::plain);  // An encrypted stream is kept as it came.
    FrameReader again(in_, spool);
    pass_steps(in_, [&](std::string_view table) {
      if (!snapshot || !snapshot->has_table(table)) in_.refuse_as_malformed();
      out_.put_bytes(
          compare_ranges(in_, &Internals::state(snapshot->table(table)), greeting_.seed));
      out_.flush();
    });
    static_cast<void>(take_ending(in_));
    snapshot.reset();
    WriteTxn txn = db.begin_write();
    check_unchanged(Internals::state(txn).store().page_txn().base());
    apply(again, txn, [&](std::string_view /*table*/) { compare_ranges(again, nullptr, 0); });
  }

  /// Any other writer that changes a table also changes the origin, if that names a commit.
  void check_unchanged(const Meta& meta) const {
    if (meta.origin != recorded_ || (recorded_.snapshot == UniqueId{} && meta.roots != found_)) {
      refuse("has been changed locally, or by a second receiver");
    }
  }

  void apply(FrameReader& in, WriteTxn& txn, const TakeComparison& take_comparison = {}) {
    prepare_to_copy(txn);
    apply_steps(in, txn, kNoProgress, take_comparison);
    const auto [origin, copied] = take_ending(in);
    if (copied.commit < source_commit_) refuse("has commits that the source has since undone");
    source_commit_ = origin.snapshot.low;
    Internals::state(txn).commit({.origin = origin, .copied = copied});
    recorded_ = origin;
  }

  /// Reads what follows the steps of a commit.
  [[nodiscard]] std::pair<Origin, Moment> take_ending(FrameReader& in) const {
    const auto id = in.take_value<UniqueId>();
    const auto moment = in.take_value<Moment>();
    in.check_frame_end();
    return {{greeting_.origin.store, id}, moment};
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
  Greeting greeting_;
  FrameWriter out_;
  Origin recorded_;  ///< What the copy's meta says, as long as nobody else changes it.
  Roots found_;      ///< The copy's, when this began.
  std::uint64_t source_commit_ = 0;
};

}  // namespace

void receive(const std::filesystem::path& copy, std::istream& from_source, std::ostream& to_source,
             const ReceiveOptions& options) {
  reporting_no_memory(copy.native(),
                      [&] { Receiver(copy.native(), from_source, to_source, options).run(); });
}

}  // namespace coppice
