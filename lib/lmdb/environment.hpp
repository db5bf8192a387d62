// What an `MDB_env` is: a store, and the limits and flags that a client has set on it.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <string>

#include "lmdb/abi.hpp"
#include "lmdb/handles.hpp"
#include "lmdb/raw.hpp"
#include "lmdb/slots.hpp"

namespace coppice::lmdb {

/// Calls that need an open store refuse with `EINVAL` before `open`, and the reverse.
class Environment : public MDB_env {
 public:
  [[nodiscard]] static Environment& of(MDB_env* env) {
    return static_cast<Environment&>(given(env));
  }

  Environment() = default;
  Environment(const Environment&) = delete;
  Environment& operator=(const Environment&) = delete;
  /// Ends the transactions that are still open.
  ~Environment();

  void open(const char* path, unsigned flags, mdb_mode_t mode);
  void sync(bool force);

  void set_flags(unsigned flags, bool on);
  /// Zero takes the size that the store has recorded.
  void set_map_size(std::uint64_t bytes);
  void set_max_readers(unsigned count);
  void set_max_named(unsigned count);
  void set_context(void* context) { context_ = context; }

  [[nodiscard]] unsigned flags() const { return flags_.load(std::memory_order_relaxed); }
  [[nodiscard]] Durability durability() const { return durability_under(flags()); }
  [[nodiscard]] unsigned max_readers() const { return max_readers_; }
  [[nodiscard]] void* context() const { return context_; }
  [[nodiscard]] const char* path() const { return open_ ? open_->path.c_str() : nullptr; }
  [[nodiscard]] bool is_open() const { return open_ != nullptr; }
  [[nodiscard]] int descriptor() const;
  /// Zero if neither the client nor the store has one.
  [[nodiscard]] std::uint64_t map_size() const { return map_size_; }
  [[nodiscard]] MDB_envinfo info() const;

  [[nodiscard]] Database& db() const { return opened().db; }
  [[nodiscard]] Handles& handles() const { return opened().handles; }
  [[nodiscard]] TxnSlots& readers() const { return opened().readers; }
  [[nodiscard]] TxnSlots& writers() const { return opened().writers; }
  [[nodiscard]] PageCounts estimate_pages(raw::Table table) const;

  /// Refuses a transaction on a commit of `end` pages, if another process has outgrown the map.
  void check_size(std::uint64_t end) {
    if (end > known_end_.load(std::memory_order_relaxed)) [[unlikely]] {
      check_growth(end);
    }
  }

  /// Refuses to wait for a writer that can never finish, as its thread is this one or has ended.
  void check_writer_can_finish() const;
  /// `txn` has taken the writer lock, on this thread. It gets the map size as its limit.
  void begin_write(Txn& txn);
  /// `txn` is about to give up the lock. Does nothing unless it is the one that began.
  void end_write(const Txn& txn) noexcept;
  /// This process has committed, which may have passed the limit by erasing.
  void accept_own_growth();

 private:
  struct Open {
    Open(const char* given_path, Database store, std::size_t max_named, std::size_t max_readers);

    std::string path;
    Handles handles;
    Database db;
    std::mutex estimating;
    PageEstimator estimator;
    TxnSlots readers;
    TxnSlots writers{2};
  };

  static constexpr std::uint64_t kAnyEnd = ~std::uint64_t{0};

  [[nodiscard]] Open& opened() const {
    require(open_ != nullptr);
    return *open_;
  }
  [[nodiscard]] Durability durability_under(unsigned flags) const;
  void fit_map_size(std::uint64_t wanted);
  void check_growth(std::uint64_t end);

  std::atomic<unsigned> flags_{0};
  std::atomic<std::uint64_t> map_size_{0};
  /// A page count up to which no transaction needs a larger map.
  std::atomic<std::uint64_t> known_end_{kAnyEnd};
  unsigned max_readers_ = 126;
  unsigned max_named_ = 0;
  Durability synced_durability_ = Durability::full;  ///< Of commits that the flags want synced.
  void* context_ = nullptr;
  std::atomic<Txn*> writer_{nullptr};
  std::atomic<std::uint32_t> writer_thread_{0};
  std::unique_ptr<Open> open_;
};

/// The store that a client means by `path`.
[[nodiscard]] std::string data_path(const char* path, unsigned flags);

}  // namespace coppice::lmdb
