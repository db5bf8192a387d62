#include "lmdb/raw.hpp"

#include "db/appender.hpp"
#include "os/paths.hpp"

namespace coppice::raw {
namespace {

Pager& pager_of(const Database& db) { return detail::Internals::store(db)->pager; }

}  // namespace

CustomOrder built_in_order(std::string_view name) {
  static constexpr std::array kOrders = {Order{Collation::bytes}, Order{Collation::descending},
                                         Order{Collation::from_end}};
  const Collation collation =
      TableRecord{.options = {.key_order = std::string(name)}}.format().keys();
  if (collation == Collation::opaque) return {};
  return custom_order(kOrders.at(static_cast<std::size_t>(collation)));
}

Table Table::empty() {
  static detail::TableState* const state = [] {
    auto* const made = new detail::TableState;
    made->tree.id = kCatalogId;
    return made;
  }();
  return Table(state);
}

bool Txn::rebuild(Table table, const TableOptions& options, CustomOrders orders,
                  Sequence sequence) const {
  detail::TxnState& txn = detail::TxnState::of(handle_);
  detail::TableState& state = *table.state_;
  Tree old = state.tree;
  // The table is about to give up the pages of its dictionaries.
  for (const auto& dictionary : {old.dictionaries.current, old.dictionaries.former}) {
    if (dictionary) static_cast<void>(dictionary->compressor(old));
  }
  ReusedRoom room;
  txn.attempt([&](TreeEditor& editor) { catalog().convert(editor, state, options); });
  table.set_custom_orders(orders);
  const auto appender = std::make_unique<detail::Appender>(txn, state);
  TreeCursor record(old);
  // A put may let go of the mapping that the path points into, so each step starts from the root.
  for (std::uint64_t rank = 0; record.seek_rank(rank); ++rank) {
    const std::string_view value = ValueParts(old, record.entry()).whole(room);
    if (sequence == Sequence::kept) {
      state.check_record(record.key(), value.size(), rank != 0);
      appender->add(record.key(), value);
    } else if (!put_record(edit(table), record.key(), value, IfPresent::keep)) {
      return false;
    }
  }
  appender->finish();
  txn.attempt([&](TreeEditor& editor) {
    editor.begin(old);
    erase_ranks(editor, 0, old.size());
  });
  return true;
}

bool Txn::put_all(Table source, Table target) const {
  TreeCursor record = source.cursor();
  ReusedRoom room;
  for (bool more = record.to_edge(Edge::first); more; more = record.next()) {
    const std::string_view value = ValueParts(source.tree(), record.entry()).whole(room);
    if (!put_record(edit(target), record.key(), value, IfPresent::keep)) return false;
  }
  return true;
}

Database open(const std::string& path, const Options& options, const FileOptions& file_options) {
  return detail::Internals::open(path, options, file_options);
}

std::size_t page_size(const Database& db) { return pager_of(db).geometry().page_size(); }

NewStore encrypted_like(const Database& db) { return {.key = pager_of(db).file().wrapped_key()}; }

os::File scratch_file_for(const Database& db, Table table) {
  PageEstimator estimator;
  const PageCounts pages = table.estimate_pages(estimator);
  return os::scratch_file(
      pager_of(db).file().path(),
      (pages.branches + pages.leaves + pages.large_value_pages) * page_size(db));
}

NewestCommit newest_commit(const Database& db) {
  const std::unique_ptr<Meta> meta = detail::Internals::newest_meta(db);
  return {.id = meta->roots.commit.value,
          .page_count = meta->roots.end.value,
          .size_limit = meta->size_limit};
}

std::uint64_t newest_page_count(const Database& db) {
  return pager_of(db).sharing().for_writing().newest().end.value;
}

int lend_descriptor(const Database& db) {
  if (Member* const member = pager_of(db).sharing().member()) member->lend_descriptor();
  return pager_of(db).file().file().descriptor();
}

bool is_written_by_this_thread(const Database& db) {
  return pager_of(db).sharing().for_writing().is_own_holder();
}

void sync_as_writer(const Database& db) {
  pager_of(db).sharing().for_writing().metas().sync_or_recover();
}

std::vector<ReaderInfo> list_readers(const Database& db) {
  std::vector<ReaderInfo> readers;
  for (const PinInfo& pin : pager_of(db).sharing().list_pins(Effort::for_list)) {
    readers.push_back({.commit = pin.commit.value,
                       .process = pin.process != 0 ? std::optional(pin.process) : std::nullopt});
  }
  return readers;
}

std::size_t take_dead_readers(const Database& db) {
  Member* const member = pager_of(db).sharing().member();
  return member != nullptr ? member->take_dead_readers() : 0;
}

}  // namespace coppice::raw
