// What 10,000 sleeping fibers cost.
#include <malloc.h>

#include <algorithm>
#include <ctime>
#include <utility>

#include "fiber/fixtures.hpp"

namespace txsync_test::fibers::crowds {

constexpr std::size_t crowd = 10'000;

std::chrono::nanoseconds thread_cpu_time() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

std::size_t heap_in_use() {
  const auto heap = mallinfo2();
  return heap.uordblks + heap.hblkhd;
}

// Fibers that each sleep in retry until their own cell is set.
class sleepers {
 public:
  sleepers(
      any_lock& lock, std::size_t count, const action& first = [] {})
      : lock_(lock), cells_(count) {
    for (cell& own : cells_) {
      fibers_.start([this, &own, first] {
        first();
        lock_.atomically([&](handle& tx) {
          ++attempts_;
          if (tx.load(own.value) == 0) tx.retry();
        });
      });
    }
  }
  sleepers(const sleepers&) = delete;
  sleepers& operator=(const sleepers&) = delete;
  ~sleepers() {
    for (cell& each : cells_) lock_.write(each.value, 1);
  }

  // A fiber that has not noted its loads sleeps until any store, and notes them then.
  void settle() const {
    while (attempts_ < cells_.size()) boost::this_fiber::sleep_for(1ms);
    cell unrelated;
    lock_.write(unrelated.value, 1);
    for (std::size_t seen = 0; std::exchange(seen, attempts_) != attempts_;) {
      boost::this_fiber::sleep_for(1ms);
    }
  }

  [[nodiscard]] std::size_t attempts() const { return attempts_; }

 private:
  any_lock& lock_;
  std::vector<cell> cells_;
  std::size_t attempts_ = 0;
  fiber_set fibers_;
};

TEST_CASE("10,000 fibers asleep in retry cost no CPU and at most 16 KiB each") {
  FOR_EACH_BACKEND();
  std::size_t bytes_each = 0;
  std::size_t attempts_while_idle = 0;
  std::chrono::nanoseconds cpu_while_idle{};
  on_fiber_thread([&] {
    const std::size_t before = heap_in_use();
    // They queue for the lock first, which must not cost each a mark table either.
    std::size_t arrived = 0;
    lock.lock();
    const sleepers asleep(lock, crowd, [&] { ++arrived; });
    while (arrived < crowd) boost::this_fiber::yield();
    lock.unlock();
    asleep.settle();
    bytes_each = (heap_in_use() - before) / crowd;
    const std::size_t attempts = asleep.attempts();
    const auto start = thread_cpu_time();
    boost::this_fiber::sleep_for(100ms);
    cpu_while_idle = thread_cpu_time() - start;
    attempts_while_idle = asleep.attempts() - attempts;
  });
  CHECK(bytes_each <= 16 * 1024);
  CHECK(attempts_while_idle == 0);
  CHECK(cpu_while_idle < 20ms);
}

TEST_CASE("a sleeping fiber does not keep the logs of an earlier, large section") {
  FOR_EACH_BACKEND();
  constexpr std::size_t count = 200;
  std::vector<cell> data(900);
  std::size_t bytes_each = 0;
  on_fiber_thread([&] {
    const std::size_t before = heap_in_use();
    const sleepers asleep(lock, count, [&] {
      lock.atomically([&](handle& tx) {
        for (cell& each : data) tx.add(each.value, 1);
      });
    });
    asleep.settle();
    bytes_each = (heap_in_use() - before) / count;
  });
  CHECK(bytes_each <= 16 * 1024);
}

// The least CPU time that waking a fiber, and being woken by it, takes beside `count` sleepers.
std::chrono::nanoseconds round_trip_beside(any_lock& lock, std::size_t count) {
  constexpr long trips = 100;
  constexpr long batches = 20;
  auto least = std::chrono::nanoseconds::max();
  on_fiber_thread([&] {
    const sleepers asleep(lock, count);
    asleep.settle();
    std::vector<cell> balls(trips * batches);
    const fiber_set partner([&] {
      for (cell& ball : balls) lock.await(ball.value, 1), lock.write(ball.value, 2);
    });
    for (auto ball = balls.begin(); ball != balls.end();) {
      const auto start = thread_cpu_time();
      for (long trip = 0; trip < trips; ++trip, ++ball) {
        lock.write(ball->value, 1);
        lock.await(ball->value, 2);
      }
      least = std::min(least, (thread_cpu_time() - start) / trips);
    }
  });
  return least;
}

TEST_CASE("waking one fiber does not take time in proportion to the sleepers") {
  FOR_EACH_BACKEND();
  const auto beside_few = round_trip_beside(lock, 10);
  const auto beside_many = round_trip_beside(lock, crowd);
  CHECK(beside_many.count() < 5 * beside_few.count());
}

}  // namespace txsync_test::fibers::crowds
