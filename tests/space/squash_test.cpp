#include "space/squash.hpp"

#include <map>
#include <utility>

#include "space/free_list.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

/// All that a free list knows, in a form that does not depend on how it came about.
std::string state_of(const FreeList& list) {
  std::string state = "end " + to_string(list.end());
  list.free().for_each([&](Extent extent) { state += ", free " + to_string(extent); });
  for (const auto& [commit, held] : list.held_commits()) {
    std::map<PageId, CommitId> births;
    for (const auto& [extent, birth] : held.pages) {
      for (PageId page = extent.first; page < extent.end(); page = page + 1) births[page] = birth;
    }
    state += "; commit " + to_string(commit);
    for (const auto& [page, birth] : births) {
      state += " " + to_string(page) + "@" + to_string(birth);
    }
  }
  return state;
}

bool plays(FreeList& list, std::string_view log) {
  for (FreeListChange change; !log.empty();) {
    if (!take_change(log, change) || !list.apply(change)) return false;
  }
  return true;
}

/// Makes random commits, as a writer logs them.
class RandomCommits {
 public:
  explicit RandomCommits(Choices& choices) : choices_(choices) {}

  [[nodiscard]] const FreeList& list() const { return list_; }

  [[nodiscard]] std::string make(std::size_t count) {
    for (; count != 0; --count) commit();
    return std::exchange(log_, {});
  }

 private:
  void commit() {
    if (choices_.one_in(3)) release_some();
    const std::size_t pages = 1 + choices_.below(4);
    if (list_.free().pages() < pages) {
      log({.kind = FreeListOp::resize, .extent = {list_.end() + pages + choices_.below(4), 0}});
    }
    std::vector<PageId> taken;
    while (taken.size() < pages) {
      const PageId page = list_.free().page_of_rank(choices_.below(list_.free().pages()));
      const Extent extent{page, list_.free().pages_starting_at(page, pages - taken.size())};
      log({.kind = FreeListOp::take, .extent = extent});
      for (std::size_t i = 0; i < extent.count; ++i) taken.push_back(page + i);
    }
    log({.kind = FreeListOp::hold, .commit = newest_});
    for (std::size_t left = choices_.below(6); left != 0 && !births_.empty(); --left) {
      const auto old =
          std::next(births_.begin(), static_cast<long>(choices_.below(births_.size())));
      log({.kind = FreeListOp::retire, .extent = {old->first, 1}, .commit = old->second});
      births_.erase(old);
    }
    newest_ = newest_ + 1;
    for (const PageId page : taken) births_[page] = newest_;
  }

  void release_some() {
    std::vector<CommitId> released;
    for (const auto& [commit, held] : list_.held_commits()) {
      if (!choices_.one_in(commit.value % 7 == 0 ? 1 + (commit.value % 2) : 8)) {
        released.push_back(commit);
      }
    }
    for (const CommitId commit : released) log({.kind = FreeListOp::release, .commit = commit});
  }

  void log(const FreeListChange& change) {
    require(list_.apply(change), "the test has made an impossible change");
    append_change(log_, change);
  }

  Choices& choices_;
  FreeList list_{PageId{3}};
  std::map<PageId, CommitId> births_;  ///< Of the pages in use.
  CommitId newest_{};
  std::string log_;
};

TEST(SquashTest, HasTheEffectOfTheCommitsThatItReplaces) {
  Choices choices(seed());
  std::size_t bytes_before = 0;
  std::size_t bytes_after = 0;
  for (std::size_t round = 0; round < scaled(200); ++round) {
    RandomCommits commits(choices);
    const std::string start = commits.make(choices.below(60));
    const PageId end = commits.list().end();
    // What has been squashed is squashed again, with later commits.
    std::string net;
    for (int part = 0; part < 3; ++part) {
      const std::string more = commits.make(20 + choices.below(40));
      net = squash(net.append(more), end).value_or("refused");
      bytes_before += more.size();

      FreeList replayed(PageId{3});
      ASSERT_TRUE(plays(replayed, start + net));
      ASSERT_EQ(state_of(replayed), state_of(commits.list()));
    }
    bytes_after += net.size();
  }
  EXPECT_LT(bytes_after, bytes_before / 2);
}

TEST(SquashTest, LeavesAloneWhatItCannotReorder) {
  const auto is_squashed = [](const FreeListChange& change) {
    std::string log;
    append_change(log, {.kind = FreeListOp::hold, .commit = {1}});
    append_change(log, change);
    return squash(log, PageId{100}).has_value();
  };
  EXPECT_TRUE(is_squashed({.kind = FreeListOp::resize, .extent = {{101}}}));
  EXPECT_FALSE(is_squashed({.kind = FreeListOp::resize, .extent = {{99}}}));
  EXPECT_FALSE(is_squashed({.kind = FreeListOp::retain, .commit = {1}, .until = {2}}));
  EXPECT_FALSE(is_squashed({.kind = FreeListOp::take, .extent = {{3}, 1'000'000}}));
}

}  // namespace
}  // namespace coppice::test
