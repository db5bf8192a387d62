// Writers move money and readers count it, while all are killed and stopped at random.

#include <sys/mman.h>
#include <sys/stat.h>

#include <atomic>
#include <csignal>
#include <iostream>
#include <thread>

#include "support/child.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

constexpr std::uint64_t kWriters = 6;
constexpr std::uint64_t kReaders = 8;
constexpr std::uint64_t kAccounts = 400;

/// Memory that outlives the processes.
struct Tally {
  std::array<std::atomic<std::uint64_t>, kWriters> acknowledged;
  std::atomic<std::uint64_t> snapshots;
};

/// A writer's n-th transfer is always the same, so the balances follow from the counts.
struct Transfer {
  Transfer(std::uint64_t writer, std::uint64_t number) {
    const std::uint64_t bits = (((number * kWriters) + writer + 1) * 0x9E3779B97F4A7C15U) >> 16U;
    from = bits % kAccounts;
    to = bits / kAccounts % kAccounts;
    amount = static_cast<std::int64_t>(bits % 97);
  }

  std::uint64_t from;
  std::uint64_t to;
  std::int64_t amount;
};

using Account = std::tuple<std::int64_t, std::string>;
using Counts = TypedTable<std::uint64_t, std::uint64_t>;

void transfer_for_ever(const std::string& path, std::uint64_t writer, Tally& tally) {
  constexpr std::array kModes{Durability::full, Durability::relaxed, Durability::grouped};
  Database db =
      Database::open(path, {.durability = kModes.at(writer % 3), .mapped_writes = writer == 1});
  for (;;) {
    const std::uint64_t made = db.write([&](WriteTxn& txn) {
      MutableTypedTable<std::uint64_t, std::uint64_t> counts(txn.table("counts"));
      MutableTypedTable<std::uint64_t, Account> accounts(txn.table());
      const std::uint64_t number = counts.get(writer).value_or(0);
      const Transfer transfer(writer, number);
      for (const auto& [account, change] :
           {std::pair(transfer.from, -transfer.amount), std::pair(transfer.to, transfer.amount)}) {
        const std::int64_t balance = std::get<0>(accounts.get(account).value_or(Account{}));
        accounts.put(account,
                     {balance + change, std::string(number % 50 == 0 ? 6000 : number % 200, 'x')});
      }
      counts.put(writer, number + 1);
      return number + 1;
    });
    tally.acknowledged.at(writer) = made;
    if (writer == 0 && made % 300 == 0) db.compact();
    if (writer == 4 && made % 20 == 0) db.sync();
  }
}

void count_for_ever(const std::string& path, bool as_guest, Tally& tally) {
  if (as_guest) become_nobody();
  const Database db = Database::open(path, {.read_only = true});
  for (std::uint64_t round = 0;; ++round) {
    const std::uint64_t writer = round % kWriters;
    const std::uint64_t acknowledged = tally.acknowledged.at(writer);
    const ReadTxn txn = db.begin_read();
    std::this_thread::sleep_for(std::chrono::milliseconds(round % 3));
    std::int64_t total = 0;
    for (const auto& [number, account] : TypedTable<std::uint64_t, Account>(txn.table()).range()) {
      total += std::get<0>(account);
    }
    require(total == 0, "a snapshot's total is wrong");
    require(Counts(txn.table("counts")).get(writer).value_or(0) >= acknowledged,
            "a snapshot lacks an acknowledged transfer");
    if (round % 16 == 0) require_sound(db);
    ++tally.snapshots;
  }
}

bool each_writer_goes_on(const Tally& tally) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  return std::ranges::all_of(tally.acknowledged, [&](const std::atomic<std::uint64_t>& count) {
    for (const std::uint64_t before = count; count == before;) {
      if (std::chrono::steady_clock::now() > deadline) return false;
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    return true;
  });
}

using BankTest = StoreTest;

TEST_F(BankTest, KeepsEveryTotalAndEveryAcknowledgedTransferUnderRandomKills) {
  void* const memory =
      ::mmap(nullptr, sizeof(Tally), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  ASSERT_NE(memory, MAP_FAILED);
  Tally& tally = *static_cast<Tally*>(memory);
  db().write([](WriteTxn& txn) { txn.table("counts"); });
  close();
  ::chmod(dir().path().c_str(), 0755);

  const bool has_guests = is_privileged();
  std::array<std::optional<Child>, kWriters + kReaders> processes;
  const auto start = [&](std::uint64_t index) {
    processes.at(index).emplace([&](const Line&) {
      if (index < kWriters) transfer_for_ever(path(), index, tally);
      count_for_ever(path(), has_guests && index % 4 == 0, tally);
    });
  };
  const auto kill = [&](std::uint64_t index) {
    return processes.at(index) && processes.at(index)->kill();
  };
  for (std::uint64_t index = 0; index < processes.size(); ++index) start(index);
  Choices choices(seed());
  const std::size_t kills = scaled(300);
  for (std::size_t done = 0; done < kills; ++done) {
    std::this_thread::sleep_for(std::chrono::microseconds(choices.below(20'000)));
    const std::uint64_t victim = choices.below(choices.one_in(2) ? kWriters : processes.size());
    if (const std::optional<Child>& process = processes.at(victim); process && choices.one_in(8)) {
      // Now and then this is long enough for a stopped syncer to be passed over.
      ::kill(process->pid(), SIGSTOP);
      std::this_thread::sleep_for(std::chrono::milliseconds(choices.one_in(6) ? 350 : 30));
      ::kill(process->pid(), SIGCONT);
      continue;
    }
    ASSERT_TRUE(kill(victim)) << "process " << victim << " had failed";
    start(victim);
  }
  ASSERT_TRUE(each_writer_goes_on(tally));
  for (std::uint64_t index = 0; index < processes.size(); ++index) ASSERT_TRUE(kill(index));

  const ReadTxn txn = db().begin_read();
  std::map<std::uint64_t, std::int64_t> balances;
  std::uint64_t transfers = 0;
  for (const auto& [writer, count] : Counts(txn.table("counts")).range()) {
    EXPECT_GE(count, tally.acknowledged.at(writer));
    transfers += count;
    for (std::uint64_t number = 0; number < count; ++number) {
      const Transfer transfer(writer, number);
      balances[transfer.from] -= transfer.amount;
      balances[transfer.to] += transfer.amount;
    }
  }
  const TypedTable<std::uint64_t, Account> accounts(txn.table());
  for (const auto& [number, balance] : balances) {
    ASSERT_EQ(std::get<0>(accounts.get(number).value_or(Account{})), balance);
  }
  EXPECT_EQ(txn.table("counts").size(), kWriters);
  EXPECT_GT(tally.snapshots, 0);
  std::cout << kills << " kills, " << transfers << " transfers, " << tally.snapshots
            << " snapshots counted\n";
}

}  // namespace
}  // namespace coppice::test
