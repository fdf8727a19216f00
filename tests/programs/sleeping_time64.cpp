// Timed waits sleep, however wide time_t is and however far off the deadline. See also
// tools/time64.cmake, which builds this for 32 bits.
// flags: -O0
#include <txsync/condition_variable.hpp>
#include <txsync/cx_lock.hpp>

#include <ctime>
#include <mutex>

#include "support/expect.hpp"
#include "support/threads.hpp"

namespace sleeping_time64 {

using namespace std::chrono_literals;

void expect_sleep(const std::function<void()>& wait, int line = __builtin_LINE()) {
  const txsync_test::deadline earliest(90ms);
  const std::clock_t before = std::clock();
  txsync_test::thread_group(wait).join();
  txsync_test::expect(earliest.passed(), "the wait lasts", __FILE__, line);
  txsync_test::expect(std::clock() - before < CLOCKS_PER_SEC / 50, "it sleeps", __FILE__, line);
}

}  // namespace sleeping_time64

int main() {
  using namespace sleeping_time64;
  txsync::cx_lock lock;
  txsync::condition_variable changed;
  {
    const std::lock_guard held(lock);
    expect_sleep([&] { txsync_test::expect(!lock.try_lock_for(100ms), "the lock is held"); });
  }
  expect_sleep([&] {
    std::unique_lock held(lock);
    changed.wait_for(held, 100ms, [] { return false; });
  });
  expect_sleep([&] {
    bool ready = false;
    std::unique_lock held(lock);
    const txsync_test::thread_group notifier([&] {
      std::this_thread::sleep_for(100ms);
      const std::lock_guard also_held(lock);
      ready = true;
      changed.notify_one();
    });
    changed.wait_for(held, 100 * 365 * 24h, [&] { return ready; });  // beyond 2^31 seconds
  });
}
