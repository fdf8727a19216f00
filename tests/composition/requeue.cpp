// A notify or a stop request moves waiters to the queue of their lock, whatever the kind of wait.
#include <txsync/condition_variable.hpp>
#include <txsync/recursive_cx_lock.hpp>

#include <mutex>

#include "support/catch.hpp"
#include "support/threads.hpp"

namespace txsync_test::requeue {

inline int queue_length(const txsync::detail::lock_word& lock) {
  auto& home = txsync::detail::bucket_of(&lock);
  const txsync::detail::list_guard guard(home.queue_mutex);
  int length = 0;
  for (const auto* each = home.queue.front(); each; each = each->next) {
    if (&each->lock == &lock) ++length;
  }
  return length;
}

// Waiters that had to wake before they queued would not all be there when `wake` returns.
template <class Lock, class Wait, class Wake>
void check_requeued(const Wait& wait, const Wake& wake) {
  using txsync::detail::sole_hold_in;
  constexpr int count = 6;
  const deadline too_late(900ms);  // a wait of over a second is not requeued
  Lock lock;
  int waiting = 0;
  thread_group waiters;
  waiters.start(count, [&](int) {
    std::unique_lock held(lock);
    ++waiting;
    wait(held);
    --waiting;
  });
  await([&] {
    const std::lock_guard held(lock);
    return waiting == count;
  });
  linger();
  {
    const std::lock_guard held(lock);
    const auto& word = *sole_hold_in(lock).lock;
    wake();
    const int queued = queue_length(word);
    CHECK((queued == count || too_late.passed()));
  }
  waiters.join();
  CHECK(waiting == 0);
}

TEMPLATE_TEST_CASE("a notify requeues a holder's wait", "[condition_variable]", txsync::cx_lock,
                   txsync::recursive_cx_lock) {
  txsync::condition_variable changed;
  bool ready = false;
  check_requeued<TestType>([&](auto& held) { changed.wait(held, [&] { return ready; }); },
                           [&] { ready = true, changed.notify_all(); });
}

#ifdef __cpp_lib_jthread
TEMPLATE_TEST_CASE("a notify or a stop request requeues a wait with a stop token",
                   "[condition_variable]", txsync::cx_lock, txsync::recursive_cx_lock) {
  const bool stops = GENERATE(false, true);
  txsync::condition_variable changed;
  std::stop_source source;
  bool ready = false;
  check_requeued<TestType>(
      [&](auto& held) { changed.wait(held, source.get_token(), [&] { return ready; }); },
      [&] {
        if (stops) return static_cast<void>(source.request_stop());
        ready = true;
        changed.notify_all();
      });
}
#endif

TEST_CASE("a section may take a recursive lock that a wait has released", "[condition_variable]") {
  txsync::recursive_cx_lock lock;
  txsync::condition_variable changed;
  int seen = 0;
  std::unique_lock held(lock);
  thread_group visitor([&] {
    lock.exclusively([&](auto&) {
      const std::lock_guard inner(lock);
      ++seen;
    });
    changed.notify_one();
  });
  changed.wait(held, [&] { return seen != 0; });
  held.unlock();
  CHECK(on_another_thread([&] { return std::unique_lock(lock, std::try_to_lock).owns_lock(); }));
}

struct counting_lock : txsync::recursive_cx_lock {
  void lock() TXSYNC_DETAIL_UNANALYSED { basic_recursive_cx_lock::lock(), ++calls; }
  int calls = 0;
};

TEST_CASE("a wait calls the lock() of a derived class", "[condition_variable]") {
  counting_lock lock;
  txsync::condition_variable changed;
  std::unique_lock held(lock);
  changed.wait_for(held, 0ms);
  changed.wait_for(lock, 0ms);
  CHECK(lock.calls == 3);
}

}  // namespace txsync_test::requeue
