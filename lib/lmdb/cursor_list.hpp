// The cursors that are open in a transaction and its children.
#pragma once

#include <atomic>
#include <boost/intrusive/list.hpp>
#include <boost/intrusive/set.hpp>
#include <cstdint>
#include <mutex>

#include "lmdb/abi.hpp"

namespace coppice::lmdb {

class Cursor;
class Txn;

enum class Outcome : std::uint8_t { committed, aborted };

/// Adjacent records that have been erased.
struct Erasure {
  enum class Of : std::uint8_t {
    key,         ///< With all its values.
    value,       ///< One that a later value of its key follows.
    last_value,  ///< The last of a key that has others.
  };

  std::uint64_t first = 0;  ///< A rank.
  std::uint64_t count = 1;
  Of of = Of::key;
};

/// The part of a `Cursor` by which the list holds it.
struct CursorLink {
  Cursor* cursor;
  MDB_dbi dbi = 0;
  boost::intrusive::set_member_hook<> in_all;
  boost::intrusive::list_member_hook<> in_used;
};

/// A change costs time for the cursors on its own table, and for those used since the last change.
///
/// A reader's cursor may be closed on any thread, and even after its environment. So each cursor
/// shares in the list's ownership, and whatever a reader calls takes its mutex.
class CursorList {
 public:
  void add(CursorLink& link);
  /// False if the cursor was not in the list.
  bool remove(CursorLink& link) noexcept;
  /// The transaction is ending.
  void detach_all() noexcept;
  /// The transaction is being reset.
  void suspend_all() noexcept;
  /// Makes the cursors on `dbi` as good as new.
  void unsettle(MDB_dbi dbi) noexcept;

  // The rest is for a writer.

  template <class Visit>
  void for_each(Visit&& visit) const {
    for (const CursorLink& link : all_) visit(*link.cursor);
  }
  template <class Visit>
  void for_each_on(MDB_dbi dbi, Visit&& visit) const {
    for (auto link = all_.lower_bound(dbi); link != all_.end() && link->dbi == dbi; ++link) {
      visit(*link->cursor);
    }
  }
  /// That cursor has caught up with the transaction, and so has to be parked before the next
  /// change.
  void note_use(CursorLink& link) noexcept {
    if (!link.in_used.is_linked()) used_.push_back(link);
  }
  void park_used();
  /// Whether any cursor has a place in `dbi`, and so needs to be told of changes there.
  [[nodiscard]] bool has_placed(MDB_dbi dbi) const;
  void follow_insertion(MDB_dbi dbi, std::uint64_t rank) const;
  void follow_erasure(MDB_dbi dbi, const Erasure& erasure) const;
  /// A child has ended. Its own cursors end with it, and the others go back to `parent`.
  void return_to(Txn& parent, Outcome outcome) noexcept;

 private:
  struct DbiOf {
    using type = MDB_dbi;  // NOLINT(readability-identifier-naming): Boost asks for this name.
    MDB_dbi operator()(const CursorLink& link) const { return link.dbi; }
  };
  template <class Hook, Hook CursorLink::* member>
  using By = boost::intrusive::member_hook<CursorLink, Hook, member>;

  void unlink(CursorLink& link) noexcept;

  std::mutex mutex_;
  boost::intrusive::multiset<CursorLink, By<decltype(CursorLink::in_all), &CursorLink::in_all>,
                             boost::intrusive::key_of_value<DbiOf>>
      all_;
  boost::intrusive::list<CursorLink, By<decltype(CursorLink::in_used), &CursorLink::in_used>> used_;
  std::atomic<bool> is_empty_{true};  ///< Spares most readers the mutex.
};

}  // namespace coppice::lmdb
