// Every wait ends under a clock that stands still, as libfaketime can make it.
#include <txsync/txsync.hpp>

#include <unistd.h>

#include <atomic>
#include <ctime>
#include <mutex>
#include <shared_mutex>
#include <thread>

#include "support/expect.hpp"

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int clock_gettime(clockid_t /*clock*/, timespec* time) noexcept {
  *time = {.tv_sec = 1'000'000'000, .tv_nsec = 0};
  return 0;
}

namespace txsync_test {
namespace {

template <class Lock>
void contend() {
  constexpr int ways = 3;
  Lock lock;
  long count = 0;
  const auto stay = [&](int way) {
    if (way == 0) {
      const std::lock_guard held(lock);
      ++count;
      usleep(1000);
    } else if (way == 1) {
      const std::shared_lock held(lock);
      usleep(1000);
    } else {
      lock.atomically([&](auto& tx) {
        tx.store(count, tx.load(count) + 1);
        usleep(1000);
      });
    }
  };
  for (int pair = 0; pair < ways * ways; ++pair) {
    const auto repeat = [&](int way) {
      for (int round = 0; round < 5; ++round) stay(way);
    };
    std::thread other(repeat, pair / ways);
    repeat(pair % ways);
    other.join();
  }
  expect(count == 60, "every update took effect once");
}

}  // namespace
}  // namespace txsync_test

int main() {
  using namespace txsync_test;
  const auto start = std::chrono::steady_clock::now();
  contend<txsync::cx_lock>();
  contend<txsync::tml_lock>();
  contend<txsync::htm_lock>();
  expect(std::chrono::steady_clock::now() == start, "the clock stood still");
}
