#include "filesystems/writers.hpp"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <atomic>
#include <csignal>
#include <new>
#include <thread>

#include "filesystems/history.hpp"
#include "support/model/model.hpp"

namespace coppice::test {
namespace {

void raise_to(std::atomic<std::uint64_t>& highest, std::uint64_t number) {
  std::uint64_t seen = highest;
  while (seen < number && !highest.compare_exchange_weak(seen, number)) {
  }
}

void* shared_memory(std::size_t size) {
  void* const memory =
      ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  require(memory != MAP_FAILED, "cannot map shared memory");
  return memory;
}

}  // namespace

struct Writers::Ledger {
  std::atomic<bool> is_open;
  std::atomic<bool> is_cut;
  std::atomic<std::uint64_t> count;
  std::atomic<std::uint64_t> newest;
  std::atomic<std::uint64_t> promised;
};

Writers::Writers(const std::string& path, std::span<const WriterKind> kinds, std::size_t page_size,
                 std::uint64_t seed)
    : ledger_(new(shared_memory(sizeof(Ledger))) Ledger()) {
  for (const WriterKind& kind : kinds) {
    processes_.emplace_back([&](const Line& /*parent*/) {
      ::prctl(PR_SET_PDEATHSIG, SIGKILL);
      try {
        write_until_cut(path, kind, page_size, seed);
      } catch (const std::exception&) {
        if (!ledger_->is_cut) throw;
      }
    });
  }
}

Writers::~Writers() { ::munmap(ledger_, sizeof(Ledger)); }

void Writers::write_until_cut(const std::string& path, const WriterKind& kind,
                              std::size_t page_size, std::uint64_t seed) const {
  Database db = Database::open(
      path,
      {.durability = kind.durability, .page_size = page_size, .mapped_writes = kind.mapped_writes});
  ledger_->is_open = true;
  for (;;) {
    const std::uint64_t number =
        db.write([&](WriteTxn& txn) { return History::write_next(txn, seed); });
    // The loop goes on after the cut is announced, so that the cut meets writers at work.
    if (ledger_->is_cut) continue;
    raise_to(ledger_->newest, number);
    if (kind.durability != Durability::relaxed) raise_to(ledger_->promised, number);
    ++ledger_->count;

    if (!kind.does_upkeep) continue;
    if ((seed + number) % 41 == 0) db.compact();
    if ((seed + number) % 7 == 0) {
      db.sync();
      if (!ledger_->is_cut) raise_to(ledger_->promised, number);
    }
  }
}

void Writers::require_all_running() const {
  for (const Child& process : processes_) {
    siginfo_t end = {};
    ::waitid(P_PID, static_cast<id_t>(process.pid()), &end, WEXITED | WNOHANG | WNOWAIT);
    require(end.si_pid == 0, "a writer failed before the cut");
  }
}

void Writers::wait_for(std::uint64_t commits) const {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(2);
  while (!ledger_->is_open || ledger_->count < commits) {
    require_all_running();
    require(std::chrono::steady_clock::now() < deadline, "the writers hang");
    std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
}

void Writers::stop_listening() {
  require_all_running();
  ledger_->is_cut = true;
}

Acknowledgements Writers::end() {
  processes_.clear();
  return {.count = ledger_->count, .newest = ledger_->newest, .promised = ledger_->promised};
}

}  // namespace coppice::test
