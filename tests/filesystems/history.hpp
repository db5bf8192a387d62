// The commits that writers make, and what a store must hold after any number of them.
#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "coppice/coppice.hpp"

namespace coppice::test {

/// Each commit stores its own number, and its changes follow from that number and a seed. So the
/// number in a store tells all that the store must hold, whichever writers made the commits.
class History {
 public:
  /// The number of the newest commit in `txn`; zero in a new store.
  [[nodiscard]] static std::uint64_t newest_in(const Transaction& txn);
  /// Makes the changes of the next commit, and returns its number.
  static std::uint64_t write_next(WriteTxn& txn, std::uint64_t seed);

  [[nodiscard]] std::uint64_t newest() const { return newest_; }
  /// Adds the commits up to `number`, as `write_next` made them with `seed`.
  void advance_to(std::uint64_t number, std::uint64_t seed);
  /// Throws `Mismatch` unless `txn` holds exactly the records that these commits leave.
  void check(const Transaction& txn) const;

 private:
  std::uint64_t newest_ = 0;
  std::map<std::string, std::string> records_;
};

}  // namespace coppice::test
