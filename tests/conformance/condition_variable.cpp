// txsync::condition_variable, as holders use it.
#include <txsync/txsync.hpp>

#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <shared_mutex>

#include "support/catch.hpp"
#include "support/clocks.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test::condition_variables {
namespace {

using std::chrono::hours;
using std::chrono::system_clock;

template <class Lock>
void await_under(Lock& lock, const int& count, int wanted) {
  await([&] {
    const std::lock_guard held(lock);
    return count == wanted;
  });
}

TEMPLATE_LIST_TEST_CASE("notify_one loses no wake-up", "[condition_variable]", all_locks) {
  TestType lock;
  txsync::condition_variable changed;
  int turn = 0;
  run_together(2, [&](int index) {
    for (int round = 0; round < 300; ++round) {
      std::unique_lock held(lock);
      changed.wait(held, [&] { return turn % 2 == index; });
      ++turn;
      if (round % 2 == 0) held.unlock();
      changed.notify_one();
    }
  });
  CHECK(turn == 600);
}

TEMPLATE_LIST_TEST_CASE("notify_all wakes everyone, and the variable may then be destroyed",
                        "[condition_variable]", all_locks) {
  TestType lock;
  auto changed = std::make_unique<txsync::condition_variable>();
  int waiting = 0;
  thread_group waiters;
  waiters.start(6, [&](int) {
    std::unique_lock held(lock);
    ++waiting;
    while (changed) changed->wait(held);
    --waiting;
  });
  await_under(lock, waiting, 6);
  {
    const std::lock_guard held(lock);
    changed->notify_all();
    changed.reset();
  }
  waiters.join();
  CHECK(waiting == 0);
}

TEMPLATE_LIST_TEST_CASE("a timed wait runs out on any clock and returns with the lock",
                        "[condition_variable]", all_locks) {
  TestType lock;
  txsync::condition_variable changed;
  std::unique_lock held(lock);

  const deadline relative(2ms);
  CHECK_FALSE(changed.wait_for(held, 2ms, [] { return false; }));
  CHECK(relative.passed());

  const auto slow = slow_clock::now() + 2ms;
  await([&] { return changed.wait_until(held, slow) == std::cv_status::timeout; });
  CHECK((slow_clock::now() >= slow));

  CHECK((changed.wait_for(held, hours::min()) == std::cv_status::timeout));
  CHECK(changed.wait_until(held, system_clock::time_point::min(), [] { return true; }));
  int checks = 0;
  CHECK(changed.wait_for(held, 0ms, [&] { return ++checks > 1; }));

  CHECK(held.owns_lock());
  CHECK_FALSE(
      on_another_thread([&] { return std::shared_lock(lock, std::try_to_lock).owns_lock(); }));
}

TEST_CASE("a clock without is_steady counts as not steady", "[condition_variable]") {
  txsync::cx_lock lock;
  txsync::condition_variable changed;
  std::unique_lock held(lock, bare_clock::now() + 1ms);
  REQUIRE(held.owns_lock());
  const auto end = bare_clock::now() + 2ms;
  CHECK_FALSE(changed.wait_until(held, end, [] { return false; }));
  CHECK((bare_clock::now() >= end));
  CHECK(txsync::detail::time_until(end + 1h) ==
        txsync::detail::time_until(system_clock::now() + 1h));
}

TEMPLATE_LIST_TEST_CASE("a wait with a huge limit lasts until it is notified",
                        "[condition_variable]", all_locks) {
  TestType lock;
  txsync::condition_variable changed;
  int waiting = 0;
  int timeouts = 0;
  bool ready = false;
  thread_group waiters;
  waiters.start(3, [&](int index) {
    std::unique_lock held(lock);
    ++waiting;
    const auto is_ready = [&] { return ready; };
    if (index == 0 && !changed.wait_for(held, hours::max(), is_ready)) ++timeouts;
    if (index == 1 && !changed.wait_until(held, system_clock::time_point::max(), is_ready)) {
      ++timeouts;
    }
    while (!is_ready()) {
      if (changed.wait_for(held, std::chrono::nanoseconds::max()) == std::cv_status::timeout) {
        ++timeouts;
      }
    }
  });
  await_under(lock, waiting, 3);
  linger();
  lock.atomically([&](auto& tx) { tx.store(ready, true); });
  changed.notify_all();
  waiters.join();
  CHECK(timeouts == 0);
}

TEMPLATE_LIST_TEST_CASE("a wait whose limit has passed still releases and retakes the lock",
                        "[condition_variable]", all_locks) {
  TestType lock;
  txsync::condition_variable changed;
  for (const auto limit : {0ms, -1000ms}) {
    bool visited = false;
    thread_group visitor;
    std::unique_lock held(lock);
    visitor.start([&] {
      const std::lock_guard visiting(lock);
      visited = true;
    });
    for (const deadline end; !visited && !end.passed();) {
      static_cast<void>(changed.wait_for(held, limit));
    }
    CHECK(visited);
  }
}

}  // namespace
}  // namespace txsync_test::condition_variables
