// flags: -fno-exceptions -fno-rtti
// A program built without exceptions or RTTI swaps its mutex and runs no_unwind sections.
#include <txsync/txsync.hpp>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <shared_mutex>
#include <type_traits>

#include "support/expect.hpp"
#include "support/locks.hpp"
#include "support/rival.hpp"
#include "support/threads.hpp"
#include "support/tracked.hpp"

#if defined(__cpp_exceptions) || defined(__cpp_rtti)
#error "build this program with the flags named on its first line"
#endif

namespace txsync_test {
namespace {

template <class Lock>
void check_ways_in_mix() {
  Lock lock;
  Lock second;
  long total = 0;
  const auto increment = [&](auto& tx) { tx.store(total, tx.load(total) + 1); };
  const long steps = hammer(5, [&](int index) {
    if (index == 0) {
      const std::scoped_lock held(lock, second);
      ++total;
    } else if (index == 1) {
      lock.exclusively(increment);
    } else if (index == 2) {
      lock.atomically(txsync::no_unwind, [&](auto& tx) {
        const long seen = tx.load(total);
        tx.become_exclusive();
        total = seen + 1;
      });
    } else {
      lock.atomically(txsync::no_unwind, increment);
    }
  });
  const std::shared_lock held(lock, patience);
  expect(held.owns_lock(), "a timed shared lock succeeds");
  expect(total == steps, "no update is lost");
}

template <class Lock, class Condition>
void check_waiting() {
  Lock lock;
  Condition changed;
  bool ready = false;
  thread_group notifier;
  std::unique_lock held(lock, patience);
  notifier.start([&] {
    const std::lock_guard notifying(lock);
    ready = true;
    changed.notify_one();
  });
  expect(changed.wait_for(held, patience, [&] { return ready; }), "the waiter is notified");
}

template <class Lock>
void check_restart() {
  Lock lock;
  std::atomic<int> live = 0;
  rival other(lock);
  const tracked* const made = lock.atomically(txsync::no_unwind, [&](auto& tx) {
    auto* const result = txsync::make<tracked>(tx, live, tx.status().attempt);
    other.lose(tx);
    return result;
  });
  expect(made->value >= 2, "the section restarts");
  expect(live == 1, "the restart undoes make");
  delete made;
}

}  // namespace
}  // namespace txsync_test

int main() {
  using namespace txsync_test;
  for_each_lock([]<class Lock>(std::type_identity<Lock>) {
    check_ways_in_mix<Lock>();
    check_waiting<Lock, txsync::condition_variable>();
    check_waiting<Lock, std::condition_variable_any>();
    if constexpr (readers_overlap<Lock>::value) check_restart<Lock>();
  });
}
