// The lock as a standard SharedTimedMutex.
#include <txsync/txsync.hpp>

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <shared_mutex>
#include <type_traits>
#include <vector>

#include "support/catch.hpp"
#include "support/clocks.hpp"
#include "support/guarded_counter.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test::lock_interface {
namespace {

using std::chrono::hours;
using std::chrono::steady_clock;
using std::chrono::system_clock;
using fractional_seconds = std::chrono::duration<double>;
using coarse_time = std::chrono::time_point<steady_clock, hours>;

// Each tries to take the lock, lets go again, and says whether it had it.
using attempts = std::vector<std::function<bool()>>;

template <class Lock, class... Limits>
attempts timed_attempts(Lock& lock, Limits... limits) {
  return {[&lock, limits] { return std::unique_lock(lock, limits).owns_lock(); }...,
          [&lock, limits] { return std::shared_lock(lock, limits).owns_lock(); }...};
}

// Holds the lock around the call of its argument.
using holding = std::function<void(const std::function<void()>&)>;

template <class Lock>
holding holding_of(Lock& lock) {
  return [&lock](const std::function<void()>& inside) {
    const std::lock_guard held(lock);
    inside();
  };
}

template <class Lock>
constinit Lock global_lock;

TEMPLATE_LIST_TEST_CASE("a lock is small, pinned and needs no set-up", "[lock]", all_locks) {
  STATIC_REQUIRE(sizeof(TestType) <= 16);
  STATIC_REQUIRE(std::is_nothrow_default_constructible_v<TestType>);
  STATIC_REQUIRE(!std::is_move_constructible_v<TestType>);
  STATIC_REQUIRE(!std::is_move_assignable_v<TestType>);
  CHECK(std::unique_lock(global_lock<TestType>, std::try_to_lock).owns_lock());
}

void check_try_forms(guarded_counter& counter) {
  for (const way how : all_ways) {
    CAPTURE(how);
    occupant other(counter, how);
    for (const auto limit : {0ms, 1ms}) {
      CHECK_FALSE(counter.can_lock(limit));
      if (how != way::reader) CHECK(counter.can_lock_shared(limit) == (how == way::shared_holder));
    }
    other.leave();
    CHECK(counter.can_lock(0ms));
    CHECK(counter.can_lock_shared(0ms));
  }
  CHECK(counter.enter(way::reader) == 4);
}

TEMPLATE_LIST_TEST_CASE("try_lock fails while someone is inside, and leaves no trace", "[lock]",
                        all_locks) {
  counter_under<TestType> counter;
  check_try_forms(counter);
}

void check_expired(const attempts& all, const holding& hold) {
  for (std::size_t index = 0; index < all.size(); ++index) {
    CAPTURE(index);
    hold([&] { CHECK_FALSE(on_another_thread(all[index])); });
    CHECK(all[index]());
  }
}

TEMPLATE_LIST_TEST_CASE("a limit that has passed makes a timed lock a try_lock", "[lock]",
                        all_locks) {
  TestType lock;
  check_expired(timed_attempts(lock, hours(0), hours(-1), hours::min(), fractional_seconds(-1e30),
                               system_clock::time_point(), system_clock::time_point::min(),
                               coarse_time::min()),
                holding_of(lock));
}

void check_endless(const attempts& all, const holding& hold) {
  std::atomic<std::size_t> started = 0;
  std::vector<int> succeeded(all.size());
  thread_group waiters;
  hold([&] {
    waiters.start(static_cast<int>(all.size()), [&](int) {
      const std::size_t index = started++;
      succeeded[index] = all[index]() ? 1 : 0;
    });
    await([&] { return started == all.size(); });
    linger();
  });
  waiters.join();
  CHECK(succeeded == std::vector<int>(all.size(), 1));
}

TEMPLATE_LIST_TEST_CASE("a huge limit does not overflow into the past", "[lock]", all_locks) {
  TestType lock;
  check_endless(timed_attempts(lock, hours::max(), std::chrono::nanoseconds::max(),
                               fractional_seconds(1e30), system_clock::time_point::max(),
                               coarse_time::max(), slow_clock::time_point::max()),
                holding_of(lock));
}

template <class Clock, class Lock>
bool times_out_on_time(Lock& lock) {
  const auto first = Clock::now() + 2ms;
  if (lock.try_lock_until(first) || Clock::now() < first) return false;
  const auto second = Clock::now() + 2ms;
  return !lock.try_lock_shared_until(second) && Clock::now() >= second;
}

TEMPLATE_LIST_TEST_CASE("a timed lock waits out its limit on any clock", "[lock]", all_locks) {
  TestType lock;
  const std::lock_guard held(lock);
  CHECK(on_another_thread([&] { return times_out_on_time<steady_clock>(lock); }));
  CHECK(on_another_thread([&] { return times_out_on_time<system_clock>(lock); }));
  CHECK(on_another_thread([&] { return times_out_on_time<slow_clock>(lock); }));
  CHECK(on_another_thread([&] {
    const deadline both(4ms);
    return !lock.try_lock_for(fractional_seconds(0.002)) && !lock.try_lock_shared_for(2ms) &&
           both.passed();
  }));
}

void check_abandoned_wait(guarded_counter& counter) {
  const occupant reader(counter, way::shared_holder);
  flag trying;
  bool writer_got_in = true;
  thread_group writer([&] {
    trying.set();
    writer_got_in = counter.can_lock(10ms);
  });
  trying.wait();
  linger();
  CHECK(counter.can_lock_shared(patience));
  writer.join();
  CHECK_FALSE(writer_got_in);
}

TEMPLATE_LIST_TEST_CASE("a writer that times out lets in the readers queued behind it", "[lock]",
                        all_locks) {
  counter_under<TestType> counter;
  check_abandoned_wait(counter);
}

TEMPLATE_LIST_TEST_CASE("scoped_lock takes two locks in either order", "[lock]", all_locks) {
  TestType first;
  TestType second;
  long count = 0;
  const long steps = hammer(3, [&](int index) {
    const std::scoped_lock held(index == 0 ? first : second, index == 0 ? second : first);
    ++count;
  });
  CHECK(count == steps);
}

TEMPLATE_LIST_TEST_CASE("a thread holds many locks shared and releases them in any order", "[lock]",
                        all_locks) {
  std::vector<TestType> locks(100);
  const auto count_free = [&] {
    int free = 0;
    thread_group([&] {
      for (TestType& lock : locks) free += std::unique_lock(lock, std::try_to_lock) ? 1 : 0;
    }).join();
    return free;
  };
  for (TestType& lock : locks) lock.lock_shared();
  CHECK(count_free() == 0);
  for (std::size_t i = 0; i < 100; i += 2) locks[i].unlock_shared();
  CHECK(count_free() == 50);
  for (std::size_t i = 1; i < 100; i += 2) locks[100 - i].unlock_shared();
  CHECK(count_free() == 100);
}

TEMPLATE_LIST_TEST_CASE("condition_variable_any waits on either side of the lock", "[lock]",
                        all_locks) {
  TestType lock;
  std::condition_variable_any changed;
  int stage = 0;
  std::unique_lock held(lock);
  const thread_group reader([&] {
    {
      const std::lock_guard writing(lock);
      stage = 1;
    }
    std::shared_lock reading(lock);
    changed.notify_all();
    changed.wait(reading, [&] { return stage == 2; });
  });
  CHECK(changed.wait_for(held, patience, [&] { return stage == 1; }));
  stage = 2;
  held.unlock();
  changed.notify_all();
}

}  // namespace
}  // namespace txsync_test::lock_interface
