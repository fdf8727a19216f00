// The fallback for systems other than Linux: sleeping, timed waits, retry, jumps and thread exit.
// flags: -DTXSYNC_PORTABLE
#ifdef _WIN32
#include <windows.h>  // first, so that its macros are in the way
#endif

#include <txsync/condition_variable.hpp>
#include <txsync/cx_lock.hpp>
#include <txsync/metatm.hpp>

#include <atomic>
#include <cerrno>
#include <chrono>
#include <mutex>
#include <set>
#include <shared_mutex>
#include <thread>
#include <vector>

#include "support/expect.hpp"
#include "support/threads.hpp"

namespace txsync_test::portable {
namespace {

namespace platform = txsync::detail::platform;
using std::chrono::steady_clock;
using txsync::detail::eternity;

// More words than the table has lists, so that a wake which ignored its key would go astray.
void check_wakes_find_their_sleeper() {
  std::vector<std::atomic<std::uint32_t>> words(4096);
  std::atomic<int> returns = 0;
  platform::futex_wait(words[0], 1, eternity);
  platform::futex_wait(words[0], 0, platform::now() - 1);
  thread_group sleepers;
  for (const txsync::detail::nanos until : {eternity, eternity - 1}) {
    sleepers.start([&, until] {
      for (; words[0] == 0; ++returns) platform::futex_wait(words[0], 0, until);
    });
  }
  for (std::size_t other = 1; other < words.size(); ++other) {
    if (other % 128 == 1) linger();
    platform::futex_wake(&words[other]);
  }
  words[0] = 1;
  platform::futex_wake(&words[0]);
  platform::futex_wake(&words[0]);
  sleepers.join();
  expect(returns < 8, "a sleeper stays asleep while other words are woken");
}

void check_timed_waits() {
  txsync::htm_lock lock;
  const auto lasts = [](const auto& wait) {
    const auto start = steady_clock::now();
    wait();
    return steady_clock::now() - start >= 5ms;
  };
  expect(lasts([&] { lock.atomically([](auto& tx) { tx.retry_for(5ms); }); }), "retry_for waits");

  std::unique_lock held(lock);
  txsync::condition_variable never;
  expect(lasts([&] { never.wait_for(held, 5ms, [] { return false; }); }), "wait_for waits");
  thread_group([&] {
    errno = EDOM;
    expect(!lock.try_lock_shared_for(1ms) && errno == EDOM, "a wait leaves errno alone");
    expect(lasts([&] { expect(!lock.try_lock_for(5ms), "the lock is held"); }), "a locker waits");
  }).join();
}

// One lost wake-up stops the ring.
void check_turns() {
  constexpr int threads = 3, turns = 900;
  txsync::htm_lock lock;
  int turn = 0;
  run_together(threads, [&](int index) {
    for (int mine = index; mine < turns; mine += threads) {
      lock.atomically([&](auto& tx) {
        if (tx.load(turn) != mine) tx.retry();
        tx.store(turn, mine + 1);
      });
      const std::lock_guard held(lock);
      if (mine % 100 == 0) linger();
    }
  });
  expect(turn == turns, "every turn is taken");
}

void check_jumps() {
  static txsync::htm_lock lock;
  static int runs = 0, value = 0;
  lock.atomically(txsync::no_unwind, [](auto& tx) {
    tx.store(value, tx.load(value) + 1);
    if (++runs < 3) tx.restart(1);
  });
  expect(runs == 3 && value == 1, "a jump restarts the section");

  txsync::metatm::xbegin();
  if (++runs < 6) txsync::metatm::xrestart(1);
  txsync::metatm::xend();
  expect(runs == 6, "a jump comes back to xbegin");
}

constinit txsync::htm_lock exit_lock;
int sections_run = 0;
std::set<const void*> slots_used;

void count_section() {
  exit_lock.atomically([](auto& tx) { tx.store(sections_run, tx.load(sections_run) + 1); });
  const std::shared_lock alone(exit_lock);  // the threads run one at a time
  slots_used.insert(txsync::detail::this_user().first_slot);
}

struct counts_at_exit {
  ~counts_at_exit() { count_section(); }
};

void check_thread_exit() {
  constexpr int threads = 40;
  for (int i = 0; i < threads; ++i) std::thread(count_section).join();
  expect(slots_used.size() <= 2, "a thread gives its reader slot back");

  for (int i = 0; i < threads; ++i) {
    std::thread([] {
      // Made before the thread's first section, so destroyed after the library has cleaned up.
      [[maybe_unused]] static thread_local const counts_at_exit first, second;
      count_section();
    }).join();
  }
  expect(sections_run == 4 * threads, "sections work in later thread_local destructors");
#ifndef _WIN32  // see docs/install.md
  expect(slots_used.size() <= 2, "and their slots are given back too");
#endif
}

// Sleeps while static objects are being destroyed.
const struct waits_at_exit {
  ~waits_at_exit() {
    exit_lock.atomically([](auto& tx) { tx.retry_for(1ms); });
  }
} last_wait;

}  // namespace
}  // namespace txsync_test::portable

int main() {
  using namespace txsync_test::portable;
  check_wakes_find_their_sleeper();
  check_timed_waits();
  check_turns();
  check_jumps();
  check_thread_exit();
}
