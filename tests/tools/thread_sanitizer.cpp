// ThreadSanitizer reports real faults around the lock. That it is silent on right code, every other
// test shows when it runs under the sanitizer.
#include <txsync/cx_lock.hpp>

#include <atomic>
#include <mutex>
#include <shared_mutex>
#include <thread>

#include "support/in_child.hpp"

namespace thread_sanitizer {
namespace {

using txsync_test::ending;
using txsync_test::run_in_child;

long shared_number = 0;

/// Runs `first` and then `second` in two threads, by a signal that orders nothing for the
/// sanitizer.
ending in_turn(const std::function<void()>& first, const std::function<void()>& second) {
  return run_in_child([&] {
    std::atomic<int> turn{0};
    const auto await = [&](int value) {
      while (turn.load(std::memory_order_relaxed) != value) std::this_thread::yield();
    };
    std::thread other([&] {
      first();
      turn.store(1, std::memory_order_relaxed);
      await(2);
    });
    await(1);
    second();
    turn.store(2, std::memory_order_relaxed);
    other.join();
  });
}

void expect_says(const ending& result, const char* text, const char* file = __builtin_FILE(),
                 int line = __builtin_LINE()) {
  txsync_test::judge(result, result.says(text), std::string("it reports: ") + text, file, line);
}

template <class Lock>
void both_directions() {
  Lock lock, other;
  const auto plainly = [] { ++shared_number; };
  const auto holding = [&] { std::lock_guard{lock}, ++shared_number; };
  const auto holding_other = [&] { std::lock_guard{other}, ++shared_number; };
  const auto storing_shared = [&] { std::shared_lock{lock}, ++shared_number; };
  const auto in_section = [&] {
    lock.atomically([](auto& tx) { tx.store(shared_number, tx.load(shared_number) + 1); });
  };

  for (const ending& right : {in_turn(holding, holding), in_turn(holding, in_section),
                              in_turn(in_section, holding), in_turn(in_section, in_section)}) {
    txsync_test::judge(right, right.status == 0 && right.errors.empty(), "right code is silent",
                       __FILE__, __LINE__);
  }
  const ending forgotten = in_turn(holding, plainly);
  expect_says(forgotten, "data race");
  expect_says(forgotten, "mutexes: write");
  expect_says(in_turn(in_section, plainly), "data race");
  expect_says(in_turn(plainly, in_section), "data race");
  expect_says(in_turn(holding, holding_other), "data race");
  expect_says(in_turn(storing_shared, storing_shared), "data race");
  expect_says(in_turn([&] { std::lock_guard{lock}, std::lock_guard{other}; },
                      [&] { std::lock_guard{other}, std::lock_guard{lock}; }),
              "lock-order-inversion");
}

void exit_with_a_static_lock_in_use() {
  txsync_test::expect_silence([] {
    static txsync::cx_lock lock;
    lock.lock();
    std::exit(0);  // NOLINT(concurrency-mt-unsafe): one thread
  });
}

/// Locals that come to lie at the same addresses are new locks.
void reused_addresses() {
  txsync_test::expect_silence([] {
    for (const int first : {0, 1}) {
      txsync::cx_lock locks[2];
      const std::lock_guard outer(locks[first]);
      const std::lock_guard inner(locks[1 - first]);
    }
  });
}

}  // namespace
}  // namespace thread_sanitizer

int main() {
  using namespace thread_sanitizer;
  exit_with_a_static_lock_in_use();
  reused_addresses();
  both_directions<txsync::cx_lock>();
  both_directions<txsync::htm_lock>();
  both_directions<txsync::tml_lock>();
  both_directions<txsync::mutex_lock>();
}
