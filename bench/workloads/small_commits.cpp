// Relaxed commits of one put, and the least that such a commit can cost.

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <numeric>
#include <random>

#include "page/checksum.hpp"
#include "workloads/workload.hpp"

namespace coppice::bench {
namespace {

constexpr std::size_t kFirstPass = 64'000;
constexpr std::size_t kSettled = 100'000;

/// Coppice makes no writable mapping in a process whose address space is limited, however widely.
void reopen_without_mapping(Store& store) {
  rlimit before{};
  ::getrlimit(RLIMIT_AS, &before);
  const rlimit wide{std::min(before.rlim_cur, rlim_t{1} << 46U), before.rlim_max};
  ::setrlimit(RLIMIT_AS, &wide);
  store.reopen();
  ::setrlimit(RLIMIT_AS, &before);
}

/// `mapped` is nothing where no mapping may be used.
Workload overwrites(const std::string& name, const std::string& label,
                    std::optional<Mapped> mapped) {
  const auto measure = [mapped](const Dataset& data, const Contender& who) {
    Store store(who);
    store->put(data.records());
    store.setup.durable = false;
    store.setup.mapped = mapped.value_or(Mapped::nobody);
    mapped ? store.reopen() : reopen_without_mapping(store);
    expect(scan_all(*store.subject), digest(data.records()));
    const Sample sample(data.records(), 2 * kSettled);
    const auto time_commits = [&](std::size_t first, std::size_t end) {
      return time_each(end - first, [&] {
        for (std::size_t i = first; i < end; ++i) store->put(sample.records().subspan(i, 1));
      });
    };
    const double first_pass = time_commits(0, kFirstPass);
    time_commits(kFirstPass, kSettled);
    const double settled = time_commits(kSettled, 2 * kSettled);
    expect(scan_all(*store.subject), digest(data.records()));
    return Figures{settled, first_pass};
  };
  return {"small-" + name,
          {{"one relaxed put, " + label},
           {.label = "the first 64,000 after a sync, " + label, .is_charted = false}},
          Field::with_lmdb,
          5,
          [measure] {
            return [measure, data = std::make_shared<Dataset>(Shape::random, kMillion, 100)](
                       const Contender& who) { return measure(*data, who); };
          }};
}

/// Does only what the shape of such a commit needs. It copies and hashes a path of four pages, and
/// then hashes and writes them and a meta. It searches nothing, and has no free list and no lock.
class Floor {
 public:
  Floor() {
    const std::string block(8 * kPage, 'x');
    for (std::size_t at = 0; at < kBytes; at += block.size()) write(block, at);
    std::iota(places_.begin(), places_.end(), kMetas);
    readable_ = static_cast<char*>(::mmap(nullptr, kBytes, PROT_READ, MAP_SHARED, fd_, 0));
    writable_ = static_cast<char*>(::mmap(nullptr, kBytes, PROT_WRITE, MAP_SHARED, fd_, 0));
    if (readable_ == MAP_FAILED || writable_ == MAP_FAILED) throw std::bad_alloc();
    for (std::size_t at = 0; at < kBytes; at += kPage) writable_[at] = readable_[at];
  }
  Floor(const Floor&) = delete;
  Floor& operator=(const Floor&) = delete;
  ~Floor() {
    ::munmap(readable_, kBytes);
    ::munmap(writable_, kBytes);
    ::close(fd_);
  }

  Figures measure() {
    const auto time = [&](const auto& write_path) {
      return time_each(kSettled, [&] {
        for (std::size_t commit = 0; commit < kSettled; ++commit) write_path(build_path(), commit);
      });
    };
    const auto page_of = [&](std::size_t index, std::size_t pages = 1) {
      return std::string_view(path_.data() + (index * kPage), pages * kPage);
    };
    const double called = time([&](const Path& places, std::size_t commit) {
      write(page_of(kLevels - 1), places.back() * kPage);
      write(page_of(0, kLevels - 1), kBytes - ((commit % 2 + 1) * kLevels * kPage));
      write(page_of(kLevels), commit % 2 * kPage);
    });
    const double copied = time([&](const Path& places, std::size_t commit) {
      for (std::size_t index = 0; index <= kLevels; ++index) {
        const std::size_t place = index < kLevels ? places.at(index) : commit % 2;
        std::memcpy(writable_ + (place * kPage), page_of(index).data(), kPage);
      }
    });
    return {called, copied};
  }

 private:
  static constexpr std::size_t kPage = 4096;
  static constexpr std::size_t kMetas = 3;
  static constexpr std::size_t kLevels = 4;
  using Path = std::array<std::size_t, kLevels>;
  /// The pages at each level of a tree of a million records, from the root down.
  static constexpr Path kWidths{1, 4, 360, 36'000};
  static constexpr std::size_t kBytes = 36'400 * kPage;

  /// Returns the pages that the path goes to. Each is the one that the last commit replaced.
  Path build_path() {
    const std::size_t leaf = random_() % kWidths.back();
    Path places{};
    std::size_t first = 0;
    for (std::size_t level = 0; level <= kLevels; ++level) {
      char* const page = &path_.at(level * kPage);
      if (level < kLevels) {
        std::size_t& place = places_[first + 1 + (leaf * kWidths.at(level) / kWidths.back())];
        std::memcpy(page, readable_ + (place * kPage), kPage);
        page[8] = static_cast<char>(checksum({page, kPage}, place));
        std::swap(place, places_[first]);
        places.at(level) = place;
        first += kWidths.at(level) + 1;
      }
      page[0] = static_cast<char>(checksum({page, kPage}, level));
    }
    return places;
  }

  void write(std::string_view bytes, std::size_t offset) const {
    const ssize_t written = ::pwrite(fd_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    expect(static_cast<std::uint64_t>(written), bytes.size());
  }

  alignas(64) std::array<char, (kLevels + 1) * kPage> path_{};
  Directory directory_;
  int fd_ = ::open((directory_.path() + "/floor").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0644);
  char* readable_ = nullptr;
  char* writable_ = nullptr;
  /// For each level, a free page and then those in use.
  std::vector<std::size_t> places_ =
      std::vector<std::size_t>(std::reduce(kWidths.begin(), kWidths.end()) + kLevels);
  std::minstd_rand random_{1};
};

}  // namespace

void add_small_commit_workloads(Workloads& workloads) {
  workloads.insert(workloads.end(),
                   {overwrites("default", "default options", Mapped::nobody),
                    overwrites("unmapped", "where no mapping can be used", std::nullopt),
                    overwrites("mapped", "mapped", Mapped::coppice),
                    overwrites("writemap", "mapped, against `MDB_WRITEMAP`", Mapped::lmdb_too),
                    {"small-floor",
                     {{"floor: one put, in three calls"}, {"floor: one put, mapped"}},
                     Field::coppice,
                     5,
                     [] { return [](const Contender& /*who*/) { return Floor().measure(); }; }}});
}

}  // namespace coppice::bench
