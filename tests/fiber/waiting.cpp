// Every kind of wait suspends the fiber and not the thread, and anybody can end it.
#ifdef __linux__
#include <sys/wait.h>
#include <unistd.h>
#endif

#include <mutex>
#include <shared_mutex>

#include "fiber/fixtures.hpp"

namespace txsync_test::fibers::waiting {

using boost::this_fiber::sleep_for;
using boost::this_fiber::yield;

TEST_CASE("a fiber waits for a holder that is suspended on its own thread") {
  FOR_EACH_BACKEND();
  const bool shared = GENERATE(false, true);
  long value = 0;
  long seen_while_held = -1;
  on_fiber_thread([&] {
    shared ? lock.lock_shared() : lock.lock();
    fiber_set others;
    others.start([&] { lock.atomically([&](handle& tx) { tx.add(value, 1); }); });
    others.start([&] {
      const std::lock_guard held(lock);
      ++value;
    });
    sleep_for(2ms);
    seen_while_held = value;
    shared ? lock.unlock_shared() : lock.unlock();
  });
  CHECK(seen_while_held == 0);
  CHECK(value == 2);
}

#ifdef __linux__
TEST_CASE("the child of a fork outlives the timers of fibers that were asleep") {
  txsync::cx_lock busy;
  int status = -1;
  on_fiber_thread([&] {
    fiber_set sleepers;
    const std::lock_guard held(busy);
    for (int each = 0; each < 2; ++each) {
      sleepers.start([&] { const std::lock_guard waited(busy); });
    }
    sleep_for(2ms);
    const pid_t child = fork();
    if (child == 0) {
      txsync::cx_lock lock;
      std::unique_lock own(lock);
      txsync::condition_variable().wait_for(own, 50ms);
      _exit(0);
    }
    waitpid(child, &status, 0);
  });
  CHECK(status == 0);
}
#endif

TEST_CASE("condition variables wake fibers, in sections and as holders") {
  FOR_EACH_BACKEND();
  txsync::condition_variable changed;
  long ready = 0;
  int woken = 0;
  on_fiber_thread([&] {
    fiber_set waiters;
    waiters.start([&] {
      std::unique_lock held(lock);
      changed.wait(held, [&] { return ready == 1; });
      ++woken;
    });
    waiters.start([&] {
      lock.atomically([&](handle& tx) {
        if (tx.load(ready) == 0) tx.wait(changed);
      });
      ++woken;
    });
    sleep_for(1ms);
    lock.write(ready, 1);
    changed.notify_all();
  });
  CHECK(woken == 2);
}

TEST_CASE("timed waits end on time while the thread runs other fibers or idles") {
  FOR_EACH_BACKEND();
  const bool busy = GENERATE(false, true);
  const auto held_lock = make_lock(backend);
  txsync::condition_variable never;
  const long nothing = 0;
  int timed_out = 0;
  on_fiber_thread([&] {
    const std::lock_guard held(*held_lock);
    int ended = 0;
    fiber_set waiters;
    const auto start_timed = [&](const std::function<bool()>& gives_up) {
      waiters.start([&, gives_up] {
        const deadline due(3ms);
        if (gives_up() && due.passed()) ++timed_out;
        ++ended;
      });
    };
    start_timed([&] { return !held_lock->try_lock_for(3ms); });
    start_timed([&] {
      std::unique_lock guard(lock);
      return !never.wait_for(guard, 3ms, [] { return false; });
    });
    start_timed([&] {
      lock.atomically([&](handle& tx) {
        if (tx.load(nothing) == 0) tx.retry_for(3ms);
      });
      return true;
    });
    while (busy && ended < 3) yield();
  });
  CHECK(timed_out == 3);
}

TEST_CASE("no wake-up is lost in a ring of fibers on two threads and a plain thread") {
  FOR_EACH_BACKEND();
  constexpr long members = 5;
  constexpr long laps = 400;
  long turn = 0;
  const auto play = [&](long member) {
    for (long lap = 0; lap < laps; ++lap) {
      lock.await(turn, lap * members + member);
      lock.write(turn, lap * members + member + 1);
    }
  };
  run_together(3, [&](int thread) {
    if (thread == 2) return play(2);
    use_scheduler();
    const fiber_set other([&] { play(thread + 3); });
    play(thread);
  });
  CHECK(turn == members * laps);
}

TEST_CASE("fibers that are suspended in bodies and holds share two locks with plain threads") {
  FOR_EACH_BACKEND();
  const auto second = make_lock("htm");
  constexpr int rounds = 150;
  cell left, right, count;
  std::atomic<int> torn = 0;
  const auto work = [&](int seed, const action& pause) {
    for (int round = seed; round < seed + rounds; ++round) {
      const auto move_one = [&](handle& tx) {
        tx.add(left.value, 1);
        pause();
        tx.add(right.value, -1);
      };
      const auto count_one = [&](handle& tx) { tx.add(count.value, 1); };
      if (round % 5 == 0) {
        const std::lock_guard held(lock);
        ++left.value;
        pause();
        --right.value;
      } else if (round % 5 == 1) {
        const std::shared_lock held(lock);
        const long first = left.value;
        pause();
        if (first + right.value != 0) ++torn;
      } else if (round % 5 == 2) {
        lock.atomically([&](handle& tx) { move_one(tx), second->atomically(count_one); });
      } else if (round % 5 == 3) {
        second->atomically([&](handle& tx) { count_one(tx), pause(), lock.atomically(move_one); });
      } else {
        lock.atomically(move_one);
      }
    }
  };
  run_together(3, [&](int thread) {
    if (thread == 2) return work(0, [] {});
    use_scheduler();
    fiber_set workers;
    for (int seed = 0; seed < 4; ++seed) workers.start([&, seed] { work(seed, yield); });
  });
  CHECK(torn == 0);
  CHECK(left.value == 9 * rounds * 4 / 5);
  CHECK(right.value == -left.value);
  CHECK(count.value == 9 * rounds * 2 / 5);
}

TEST_CASE("a waiter lets the holder on its own thread run long before its spin would end") {
  FOR_EACH_BACKEND();
  auto quickest = std::chrono::steady_clock::duration::max();
  on_fiber_thread([&] {
    for (int round = 0; round < 200; ++round) {
      lock.lock();
      const fiber_set waiter([&] { const std::lock_guard held(lock); });
      const auto start = std::chrono::steady_clock::now();
      yield();
      quickest = std::min(quickest, std::chrono::steady_clock::now() - start);
      lock.unlock();
    }
  });
  CHECK(quickest < std::chrono::nanoseconds(txsync::detail::spin_limit));
}

}  // namespace txsync_test::fibers::waiting
