// The source's end of replication.

#include <map>
#include <set>

#include "coppice/replication.hpp"
#include "copy/range_repair.hpp"
#include "copy/replication_protocol.hpp"
#include "db/internals.hpp"
#include "db/table_diff.hpp"
#include "db/watch.hpp"
#include "os/failure.hpp"
#include "os/permissions.hpp"

namespace coppice {
namespace {

using detail::Internals;
using detail::TableState;

class Replicator {
 public:
  Replicator(const Database& db, std::istream& input, std::ostream& output,
             const ReplicateOptions& options)
      : db_(db),
        pager_(Internals::store(db)->pager),
        options_(options),
        snapshot_(db.begin_read()),
        out_(output, kSourceStream, pager_.name(),
             pager_.file().wrapped_key(Internals::newest_meta(db).get())),
        in_(input, kReceiverStream, pager_.name(), {.master = pager_.file().key()}) {
    in_.expect_answer_to(out_.id());
  }

  ReplicationStatus run() {
    constexpr std::chrono::seconds kIdleTurns{1};
    catch_up();
    while (!options_.once && !options_.stop.stop_requested()) {
      std::optional<ReadTxn> newest =
          detail::next_snapshot(snapshot_, deadline_after(kIdleTurns), options_.stop);
      pager_.file().check_name();
      started_ = WriterLock::Clock::now();
      if (newest) {
        follow(*std::move(newest));
      } else {
        begin_turn(Turn::idle);
        await_confirmation();
      }
    }
    begin_turn(Turn::goodbye);
    out_.flush();
    count_traffic();
    return status_;
  }

 private:
  enum class Need : std::uint8_t { nothing, repair, replacement };

  void catch_up() {
    const bool is_public = os::Audience(pager_.file().file()).at({}).is_everybody();
    out_.put_value(Greeting{.origin = {pager_.file().id(), commit_id()},
                            .seed = seed_,
                            .page_size = static_cast<std::uint32_t>(pager_.geometry().page_size()),
                            .is_public = is_public ? 1U : 0U,
                            .history = history()});
    out_.flush();
    const CommitId parting{in_.take_number()};
    Member* const member = pager_.sharing().member();
    if (parting != CommitId{} && member != nullptr) member->note_put_back(parting);
    for (std::uint64_t left = in_.take_number(kMostComparators); left != 0; --left) {
      std::string name;
      in_.take_bytes(name, detail::kMaxName);
      comparators_.insert(std::move(name));
    }
    const bool is_level = in_.take_number(1) == 0;
    out_.answer(in_.id());
    std::map<std::string, Need> needs;
    if (!is_level) needs = compare_tables();
    begin_turn(Turn::commit);
    for (const auto& [name, need] : needs) {
      const TableState* const table = find(name);
      if (need == Need::repair) send_repair(*table, seed_, steps_, in_);
      if (need == Need::replacement) steps_.write_table(name, nullptr, table);
    }
    end_commit();
  }

  /// Reads the receiver's list of its tables. Returns what each table of either end needs.
  std::map<std::string, Need> compare_tables() {
    std::map<std::string, Need> needs{{"", Need::replacement}};
    for (std::string& name : snapshot_.table_names()) needs[std::move(name)] = Need::replacement;
    for (std::uint64_t left = in_.take_number(); left != 0; --left) {
      std::string name;
      in_.take_bytes(name, detail::kMaxName);
      needs[name] = compare_table(find(name));
    }
    return needs;
  }

  Need compare_table(const TableState* table) {
    std::string kind;
    in_.take_bytes(kind, kMinPageSize);
    const std::uint64_t count = in_.take_number();
    const auto hash = in_.take_value<std::uint64_t>();
    if (table == nullptr || kind != kind_of(*table)) return Need::replacement;
    const Tree& tree = table->tree;
    if (count == tree.size() && hash == digest_of(tree, {0, count}, seed_).hash) {
      return Need::nothing;
    }
    const bool can_repair = count != 0 && tree.size() != 0 && can_receiver_search(*table);
    return can_repair ? Need::repair : Need::replacement;
  }

  void follow(ReadTxn newest) {
    begin_turn(Turn::commit);
    for_each_changed_table(
        Internals::state(snapshot_), Internals::state(newest),
        [&](std::string_view name, const TableState* before, const TableState* after) {
          const bool can_merge = before != nullptr && can_receiver_search(*before);
          steps_.write_table(name, can_merge ? before : nullptr, after);
        });
    snapshot_ = std::move(newest);
    end_commit();
  }

  [[nodiscard]] const TableState* find(std::string_view name) const {
    return Internals::state(snapshot_).catalog().find(name);
  }

  [[nodiscard]] bool can_receiver_search(const TableState& table) const {
    const auto is_known = [&](const std::string& order) {
      return collation_of(order) != Collation::opaque || comparators_.contains(order);
    };
    return is_known(table.options.key_order) && is_known(table.options.value_order);
  }

  [[nodiscard]] UniqueId commit_id() const {
    return Origin::id_of(Internals::state(snapshot_).catalog().roots());
  }

  /// Of the newest commit, which is the snapshot's or a later one.
  [[nodiscard]] History history() const { return Internals::newest_meta(db_)->history; }

  void begin_turn(Turn turn) { out_.put_number(static_cast<std::uint64_t>(turn)); }

  void end_commit() {
    steps_.write(Op::end);
    out_.put_value(commit_id());
    out_.put_value(history().moment_of({snapshot_.commit_id()}));
    await_confirmation();
  }

  void await_confirmation() {
    out_.flush();
    if (in_.take_number() != snapshot_.commit_id()) in_.refuse_as_malformed();
    status_.copied_commit = snapshot_.commit_id();
    status_.newest_commit = pager_.sharing().newest_commit().value;
    status_.lag =
        std::chrono::duration_cast<std::chrono::microseconds>(WriterLock::Clock::now() - started_);
    count_traffic();
    if (options_.report) options_.report(status_);
  }

  void count_traffic() {
    status_.records_sent = steps_.report().records;
    status_.bytes_sent = out_.bytes();
    status_.bytes_received = in_.bytes();
  }

  const Database& db_;
  Pager& pager_;
  const ReplicateOptions& options_;
  WriterLock::Clock::time_point started_ = WriterLock::Clock::now();
  ReadTxn snapshot_;  ///< What the copy has, or is being sent.
  FrameWriter out_;
  FrameReader in_;
  StepWriter steps_{out_};
  std::uint64_t seed_ = os::random_u64();
  std::set<std::string> comparators_;  ///< The receiver's.
  ReplicationStatus status_;
};

}  // namespace

ReplicationStatus replicate(const Database& source, std::istream& from_receiver,
                            std::ostream& to_receiver, const ReplicateOptions& options) {
  return reporting_no_memory(Internals::store(source)->pager.name(), [&] {
    return Replicator(source, from_receiver, to_receiver, options).run();
  });
}

}  // namespace coppice
