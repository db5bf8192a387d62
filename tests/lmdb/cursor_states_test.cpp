// Every cursor call in every state, after failed seeks and erasures too.
//
// Each script is played on LMDB with several layouts of pages. As long as they all give the same
// answers, those are the right ones. After that, ours must still not depend on the layout.

#include <fcntl.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <iostream>
#include <sstream>

#include "lmdb/client.hpp"
#include "lmdb/cursor_script.hpp"
#include "lmdb/stale_states.hpp"
#include "support/child.hpp"

namespace coppice::test {
namespace {

constexpr std::array<Padding, 5> kLayouts{{{1, 1}, {500, 1}, {1, 1500}, {500, 500}, {300, 900}}};

using Answers = std::vector<std::string>;

class LmdbCursorStatesTest : public testing::Test {
 protected:
  void SetUp() override {
    real_env_ = open(Library::real(), "real");
    our_env_ = open(Library::ours(), "ours");
  }

  void TearDown() override {
    Library::real().env_close(real_env_);
    Library::ours().env_close(our_env_);
  }

  /// What is wrong with our answers, if anything.
  std::string judge(const CursorScript& script) {
    std::array<Answers, kLayouts.size()> ours;
    for (std::size_t i = 0; i < kLayouts.size(); ++i) {
      play(script, Library::ours(), our_env_, kLayouts[i],
           [&](const std::string& answer) { ours[i].push_back(answer); });
    }
    Answers right = ask_lmdb(script);
    const auto wrong = std::ranges::mismatch(right, ours[0]).in1;
    if (wrong != right.end() &&
        why_stale(script, static_cast<std::size_t>(wrong - right.begin()), our_env_)) {
      right.erase(wrong, right.end());
      ++excused;
    }
    agreed += right.size();
    for (std::size_t call = 0; call < script.calls.size(); ++call) {
      const std::string& expected = call < right.size() ? right[call] : ours[0][call];
      for (const Answers& answers : ours) {
        if (answers[call] == expected) continue;
        // Whole pages of values cannot but depend on the layout, as does where they leave a cursor.
        if (script.calls[call].gets_pages() && answers != ours[0]) return {};
        return std::string(call < right.size() ? "LMDB" : "another layout") + " answers " +
               expected + " to call " + std::to_string(call + 1) + ", and we " + answers[call];
      }
    }
    return {};
  }

  /// Leaves out each record and each call that the fault does not need.
  CursorScript shrink(CursorScript script) {
    const auto drop_needless = [&](auto CursorScript::* list) {
      for (std::size_t i = (script.*list).size(); i-- > 0;) {
        CursorScript shorter = script;
        (shorter.*list).erase((shorter.*list).begin() + static_cast<std::ptrdiff_t>(i));
        if (!judge(shorter).empty()) script = shorter;
      }
    };
    for (int round = 0; round < 2; ++round) {
      drop_needless(&CursorScript::calls);
      drop_needless(&CursorScript::records);
    }
    return script;
  }

  std::size_t agreed = 0;
  std::size_t excused = 0;  ///< Scripts in which LMDB gave a stale answer.

 private:
  [[nodiscard]] MDB_env* open(const Library& mdb, std::string_view name) const {
    MDB_env* env = nullptr;
    ok(mdb.env_create(&env) | mdb.env_set_maxdbs(env, 1) | mdb.env_set_mapsize(env, 1U << 24U));
    ok(mdb.env_open(env, (dir_ / name).c_str(), MDB_NOSUBDIR | MDB_NOLOCK, 0600));
    return env;
  }

  /// The answers up to the first on which the layouts differ. Some states crash LMDB, so it plays
  /// in a process of its own, and each layout stops where an earlier one has.
  [[nodiscard]] Answers ask_lmdb(CursorScript script) const {
    Answers common;
    for (std::size_t first = 0; first < kLayouts.size() && !script.calls.empty();) {
      std::istringstream lines(transcript_from(script, first));
      do {
        Answers answers;
        for (std::string line; std::getline(lines, line) && !line.empty();) answers.push_back(line);
        if (first++ == 0) common = answers;
        common.erase(std::ranges::mismatch(common, answers).in1, common.end());
      } while (first < kLayouts.size() && lines.peek() != EOF);
      script.calls.resize(common.size());
    }
    return common;
  }

  /// A line for each answer, and an empty one after each layout from `first` on.
  [[nodiscard]] std::string transcript_from(const CursorScript& script, std::size_t first) const {
    const std::string path = dir_ / "transcript";
    write_file(path, "");
    Child child([&](const Line& /*parent*/) {
      for (const int signal : {SIGSEGV, SIGBUS, SIGABRT, SIGALRM}) {
        static_cast<void>(std::signal(signal, ::_exit));
      }
      ::alarm(10);
      ::close(STDERR_FILENO);
      const int file = ::open(path.c_str(), O_WRONLY | O_CLOEXEC);
      ::dup2(file, STDOUT_FILENO);
      if (file != STDOUT_FILENO) ::close(file);
      const auto print = [](const std::string& answer) {
        std::ignore = ::write(STDOUT_FILENO, (answer + '\n').data(), answer.size() + 1);
      };
      for (std::size_t i = first; i < kLayouts.size(); ++i) {
        play(script, Library::real(), real_env_, kLayouts[i], print);
        print("");
      }
    });
    std::ignore = child.succeeds();
    return read_file(path);
  }

  TempDir dir_{TempDir::Where::memory};
  MDB_env* real_env_ = nullptr;
  MDB_env* our_env_ = nullptr;
};

TEST_F(LmdbCursorStatesTest, EveryRepeatableAnswerIsLmdbs) {
  Choices choices(seed());
  const std::size_t scripts = scaled(3000);
  for (std::size_t done = 0, faults = 0; done < scripts && faults < 10; ++done) {
    const CursorScript script = CursorScript::random(choices);
    if (judge(script).empty()) continue;
    const CursorScript shortest = shrink(script);
    ADD_FAILURE() << shortest.describe() << " => " << judge(shortest);
    ++faults;
  }
  std::cout << agreed << " answers compared with LMDB's; " << excused << " stale ones left out\n";
  EXPECT_GT(agreed, 8 * scripts);
}

}  // namespace
}  // namespace coppice::test
