// Two environments, LMDB's and ours, that are given the same calls.
#pragma once

#include <array>
#include <deque>
#include <functional>
#include <string>
#include <vector>

#include "lmdb/library.hpp"
#include "support/files.hpp"

namespace coppice::test {

constexpr std::size_t kTwinTables = 4;
constexpr std::size_t kTwinCursors = 6;

/// One library's handles.
struct Twin {
  const Library& mdb;
  TempDir dir{TempDir::Where::memory};
  MDB_env* env = nullptr;
  std::vector<MDB_txn*> txns;  ///< The innermost last.
  std::array<MDB_dbi, kTwinTables> tables{};
  std::array<MDB_cursor*, kTwinCursors> cursors{};

  [[nodiscard]] MDB_txn* txn() const { return txns.back(); }
};

/// What a call gave back.
struct Answer {
  int code = 0;
  std::string key;
  std::string value;

  friend bool operator==(const Answer&, const Answer&) = default;
};

class Twins {
 public:
  Twins() = default;
  Twins(const Twins&) = delete;
  Twins& operator=(const Twins&) = delete;
  ~Twins() { close(); }

  /// Closes the environments first, if they are open.
  void open();
  void close();

  /// Makes `call` on both. Throws, with the last calls in its message, unless their answers agree.
  Answer both(std::string description, const std::function<Answer(Twin&)>& call);
  /// The same, for a call that must succeed.
  void must(std::string description, const std::function<int(Twin&)>& call);

  [[nodiscard]] std::size_t calls() const { return calls_; }
  [[nodiscard]] std::size_t depth() const { return ours_.txns.size(); }
  [[nodiscard]] std::string our_file() const { return ours_.dir / "data.mdb"; }

 private:
  [[noreturn]] void fail(const std::string& problem) const;

  Twin real_{Library::real()};
  Twin ours_{Library::ours()};
  std::deque<std::string> history_;
  std::size_t calls_ = 0;
};

}  // namespace coppice::test
