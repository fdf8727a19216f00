// Two modules work on one lock: it excludes, wakes and nests as it does within one.
#include <mutex>

#include "process/harness.hpp"

namespace txsync_test::process {
namespace {

void check_totals(const any_lock& first, const any_lock& second) {
  long total = 0;
  long twin = 0;
  const long steps = hammer(6, [&](int index) {
    const any_lock& lock = index % 2 == 0 ? first : second;
    if (index < 4) {
      return lock.atomically([&](handle& tx) {
        tx.add(total, 1);
        tx.add(twin, 1);
      });
    }
    lock.lock_shared();
    expect(total == twin, "a shared holder sees no section half done");
    lock.unlock_shared();
    const std::lock_guard held(lock);
    twin = ++total;
  });
  expect(total == steps, "no update is lost");
}

void check_exclusion(const any_lock& first, const any_lock& second) {
  const auto is_shut = [&] { return on_another_thread([&] { return !second.is_free(); }); };
  first.lock_shared();
  expect(is_shut(), "a shared holder keeps a holder out");
  first.unlock_shared();
  first.atomically([&](handle&) { expect(is_shut(), "a section keeps a holder out"); });
}

void check_wake_ups(const any_lock& sleeper, const any_lock& waker) {
  long value = 0;
  thread_group threads;
  const auto wakes = [&](const action& sleep, const action& wake) {
    start_sleeper(threads, sleep);
    wake();
    threads.join();
  };
  waker.lock();
  wakes([&] { const std::lock_guard held(sleeper); }, [&] { waker.unlock(); });
  waker.lock_shared();
  wakes([&] { sleeper.add(value, 1); }, [&] { waker.unlock_shared(); });
  wakes([&] { sleeper.wait_for_value(value, 2); }, [&] { waker.add(value, 1); });
  const auto set_and_notify = [&] {
    const std::lock_guard held(waker);
    ++value;
    waker.notify_all();
  };
  wakes([&] { sleeper.wait_for_value(value, 3); }, set_and_notify);
  wakes(
      [&] {
        const std::lock_guard held(sleeper);
        while (value != 4) sleeper.wait();
      },
      set_and_notify);
  wakes(
      [&] {
        sleeper.atomically([&](handle& tx) {
          if (tx.load(value) != 5) tx.wait(sleeper.condition());
        });
      },
      set_and_notify);
}

void check_nesting(const any_lock& outer, const any_lock& inner, const any_lock& other) {
  struct abandoned {};
  long value = 0;
  long elsewhere = 0;
  try {
    outer.atomically([&](handle&) {
      inner.add(value, 1);
      other.add(elsewhere, 1);
      throw abandoned{};
    });
  } catch (const abandoned&) {
    expect(value == 0 && elsewhere == 0, "a rollback undoes the other module's sections");
  }
  thread_group threads;
  start_sleeper(threads,
                [&] { outer.atomically([&](handle&) { inner.wait_for_value(value, 1); }); });
  const std::lock_guard held(outer);
  inner.add(value, 1);
}

}  // namespace

void check_sharing(const backend& first, const backend& second) {
  lock_memory memory;
  const any_lock one(first, memory);
  const any_lock two(second, memory);
  check_exclusion(one, two);
  check_exclusion(two, one);
  check_totals(one, two);
  check_wake_ups(one, two);
  check_wake_ups(two, one);
  check_nesting(one, two, own_lock(second));
  check_nesting(two, one, own_lock(first));
}

}  // namespace txsync_test::process
