// Thread ids and waits, which each back end provides in its own way.

#include <sys/mman.h>

#include <future>
#include <thread>

#include "os/liveness.hpp"
#include "os/on_exit.hpp"
#include "os/process.hpp"
#include "support/child.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

using namespace std::chrono_literals;

TEST(ThreadIdTest, TellsWhichThreadsHaveEnded) {
  EXPECT_EQ(os::thread_id(), os::process_id());
  std::promise<std::uint32_t> started;
  std::promise<void> may_end;
  std::thread thread([&] {
    started.set_value(os::thread_id());
    may_end.get_future().wait();
  });
  const std::uint32_t other = started.get_future().get();
  EXPECT_NE(other, os::thread_id());
  EXPECT_FALSE(os::has_thread_ended(other));
  const std::uint32_t own = os::thread_id();
  EXPECT_TRUE(Child([&](const Line&) {
                require(os::has_thread_ended(other) && os::has_thread_ended(own),
                        "a thread has crossed the fork");
                require(os::thread_id() == os::process_id(), "the child has its parent's id");
              }).succeeds());
  may_end.set_value();
  thread.join();
  // Linux may still know a thread for a moment after it has been joined.
  for (int tries = 0; tries < 1000 && !os::has_thread_ended(other); ++tries) os::sleep_for(1ms);
  EXPECT_TRUE(os::has_thread_ended(other));
  EXPECT_FALSE(os::has_thread_ended(own));
}

TEST(WaitTest, EndsWhenAnotherProcessChangesTheWord) {
  using Word = std::atomic<std::uint32_t>;
  void* const memory =
      ::mmap(nullptr, sizeof(Word), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  ASSERT_NE(memory, MAP_FAILED);
  const OnExit unmap([&] { ::munmap(memory, sizeof(Word)); });
  Word& word = *new (memory) Word(0);
  os::wait_on(word, 0, 1ms);
  const Child waiter([&](const Line& parent) {
    parent.send();
    while (word == 0) os::wait_on(word, 0, 1h);
    parent.send(word);
  });
  waiter.receive();
  os::sleep_for(10ms);
  word = 7;
  os::wake_all(word);
  EXPECT_EQ(waiter.receive(), 7);
}

}  // namespace
}  // namespace coppice::test
