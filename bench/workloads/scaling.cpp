// Operations whose cost should follow the depth of the tree, at two sizes of it.

#include "stores/native_subject.hpp"
#include "workloads/workload.hpp"

namespace coppice::bench {
namespace {

class SortedStore {
 public:
  explicit SortedStore(std::size_t count)
      : data_(Shape::random, count, 100), db_(Database::open(directory_.path() + "/data")) {
    data_.sort();
    NativeSubject({directory_.path()}).put_sorted(data_.records());
    NativeSubject reader({directory_.path()});
    expect(scan_all(reader), digest(data_.records()));
  }

  Figures measure() { return {time_counts(), time_nth(), time_snapshots(), time_diff()}; }

 private:
  static constexpr std::size_t kQueries = 200'000;

  /// Ranks in no order.
  [[nodiscard]] std::size_t rank(std::size_t i) const {
    return ((i * 0x9E3779B97F4A7C15U) >> 20U) % data_.records().size();
  }

  [[nodiscard]] double time_counts() const {
    const ReadTxn txn = db_.begin_read();
    return time_each(kQueries, [&] {
      for (std::size_t i = 0; i < kQueries; ++i) {
        const std::size_t first = std::min(rank(i), rank(i + kQueries));
        const std::size_t last = std::max(rank(i), rank(i + kQueries));
        expect(txn.table().range(data_.records()[first].key, data_.records()[last].key).count(),
               last - first);
      }
    });
  }

  [[nodiscard]] double time_nth() const {
    const ReadTxn txn = db_.begin_read();
    Cursor cursor = txn.table().cursor();
    return time_each(kQueries, [&] {
      for (std::size_t i = 0; i < kQueries; ++i) {
        cursor.seek_rank(rank(i));
        expect(digest(cursor.key()), digest(data_.records()[rank(i)].key));
      }
    });
  }

  double time_snapshots() {
    constexpr std::size_t kSnapshots = 100;
    const double time = time_each(kSnapshots, [&] {
      for (std::size_t i = 0; i < kSnapshots; ++i) db_.create_snapshot(std::to_string(i));
    });
    for (std::size_t i = 0; i < kSnapshots; ++i) {
      expect(db_.drop_snapshot(std::to_string(i)) ? 1 : 0, 1);
    }
    return time;
  }

  double time_diff() {
    constexpr std::size_t kChanges = 10;
    constexpr std::size_t kDiffs = 1000;
    const ReadTxn before = db_.begin_read();
    db_.write([&](WriteTxn& txn) {
      const std::string value = std::to_string(txn.commit_id());
      for (std::size_t i = 0; i < kChanges; ++i) {
        txn.table().put(data_.records()[rank(i)].key, value);
      }
    });
    const ReadTxn after = db_.begin_read();
    std::size_t changes = 0;
    const double time = time_each(kDiffs, [&] {
      for (std::size_t i = 0; i < kDiffs; ++i) {
        diff(before, after, [&](const Change& /*change*/) { ++changes; });
      }
    });
    expect(changes, kChanges * kDiffs);
    return time;
  }

  Dataset data_;
  Directory directory_;
  Database db_;
};

}  // namespace

void add_scaling_workloads(Workloads& workloads) {
  for (const std::size_t millions : {1U, 10U}) {
    const std::string size = ", " + std::to_string(millions) + " M records";
    workloads.push_back({"scaling-" + std::to_string(millions) + "m",
                         {{"count of a range" + size},
                          {"n-th record" + size},
                          {"durable snapshot creation" + size},
                          {"diff of 10 keys" + size}},
                         Field::coppice,
                         5,
                         [millions] {
                           return [store = std::make_shared<SortedStore>(millions * kMillion)](
                                      const Contender& /*who*/) { return store->measure(); };
                         }});
  }
}

}  // namespace coppice::bench
