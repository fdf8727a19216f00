// Waiters spin briefly and then sleep.
#include <txsync/txsync.hpp>

#include <atomic>
#include <chrono>
#include <thread>

#include "support/catch.hpp"
#include "support/guarded_counter.hpp"
#include "support/locks.hpp"
#include "support/scheduling.hpp"
#include "support/threads.hpp"

namespace txsync_test::sleeping {
namespace {

using std::chrono::microseconds;

microseconds cpu_time_to_enter(guarded_counter& counter, way how) {
  const microseconds before = thread_cpu_time();
  counter.enter(how);
  return thread_cpu_time() - before;
}

// The CPU time that eight waiters on one CPU use in all while `sleeper` stays inside for 100 ms.
microseconds cost_of_waiting(guarded_counter& counter, way sleeper) {
  constexpr int count = 8;
  std::atomic<int> warm = 0;
  std::atomic<microseconds::rep> used = 0;
  flag occupied;
  thread_group launcher([&] {
    // Unpinned waiters that spin would only use more.
    pin_to_current_cpu();
    thread_group().start(count, [&](int index) {
      counter.enter(nth_way(index));
      ++warm;
      occupied.wait();
      used += cpu_time_to_enter(counter, nth_way(index)).count();
    });
  });
  await([&] { return warm == count; });
  occupant inside(counter, sleeper);
  occupied.set();
  std::this_thread::sleep_for(100ms);
  inside.leave();
  launcher.join();
  return microseconds(used);
}

void check_waiters_sleep(guarded_counter& counter) {
  constexpr microseconds allowed = 25ms;
  for (const way sleeper : {way::holder, way::shared_holder, way::writer}) {
    CAPTURE(sleeper);
    // A virtual machine may charge a thread for time that the host took, so one good try is enough.
    microseconds used = microseconds::max();
    for (int tries = 0; tries < 4 && used >= allowed; ++tries) {
      used = cost_of_waiting(counter, sleeper);
    }
    CHECK(used.count() < allowed.count());
  }
}

TEMPLATE_LIST_TEST_CASE("waiters use almost no CPU while someone sleeps inside", "[sleeping]",
                        all_locks) {
  counter_under<TestType> counter;
  check_waiters_sleep(counter);
}

// The holder runs only once the waiter sleeps. A waiter that spins on is stopped by the kernel's
// real-time throttle after most of a second, or never.
void check_real_time_waiter(guarded_counter& counter) {
  for (const way holder : {way::holder, way::shared_holder, way::writer}) {
    for (const way waiter : all_ways) {
      bool permitted = false;
      microseconds used{};
      thread_group([&] {
        if (!pin_to_current_cpu()) return;
        occupant inside(counter, holder);
        flag arriving;
        const thread_group urgent([&] {
          permitted = become_real_time();
          arriving.set();
          if (permitted) used = cpu_time_to_enter(counter, waiter);
        });
        arriving.wait();
        inside.leave();
      }).join();
      if (!permitted) {
        WARN("skipped: the system refuses real-time priority or CPU placement");
        return;
      }
      CAPTURE(holder, waiter);
      CHECK(used.count() < microseconds(400ms).count());
    }
  }
}

TEMPLATE_LIST_TEST_CASE("a real-time waiter lets an ordinary holder on its CPU run", "[sleeping]",
                        all_locks) {
  counter_under<TestType> counter;
  check_real_time_waiter(counter);
}

// The real-time thread wakes by a timer, so it preempts the other at any instruction.
TEMPLATE_LIST_TEST_CASE("a real-time thread never spins on one that it has preempted", "[sleeping]",
                        all_locks) {
  counter_under<TestType> counter;
  bool permitted = false;
  microseconds longest{};
  thread_group([&] {
    if (!pin_to_current_cpu()) return;
    const background_load preempted(1, [&] { counter.enter(way::writer); });
    const thread_group urgent([&] {
      permitted = become_real_time();
      for (int round = 0; permitted && round < 1500 && longest < 400ms; ++round) {
        std::this_thread::sleep_for(20us);
        const microseconds before = thread_cpu_time();
        counter.enter(way::writer);
        longest = (std::max)(longest, thread_cpu_time() - before);
      }
    });
  }).join();
  if (!permitted) WARN("skipped: the system refuses real-time priority or CPU placement");
  CHECK(longest.count() < microseconds(400ms).count());
}

}  // namespace
}  // namespace txsync_test::sleeping
