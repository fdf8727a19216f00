// What a program that knew only std::mutex may rely on while it waits.
#include <txsync/txsync.hpp>

#include <atomic>
#include <chrono>
#include <csignal>
#include <mutex>
#include <shared_mutex>
#include <thread>

#include "support/catch.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test::swapped_in {
namespace {

using txsync::detail::has_queue;
using txsync::detail::word_of;

TEMPLATE_LIST_TEST_CASE("a try_lock that fails turns no reader away", "[swap]", all_locks) {
  TestType lock;
  const std::shared_lock always(lock);
  std::atomic<long> wrong = 0;
  hammer(2, [&](int index) {
    if (index == 0) {
      wrong += lock.try_lock() ? 1 : 0;
    } else if (lock.try_lock_shared()) {
      lock.unlock_shared();
    } else {
      ++wrong;
    }
  });
  CHECK(wrong == 0);
}

TEST_CASE("a notify inside the hold moves waiters to the lock's queue") {
  constexpr int count = 4;
  txsync::cx_lock lock;
  txsync::condition_variable opened;
  bool open = false;
  int waiting = 0;
  int left = 0;
  thread_group waiters;
  waiters.start(count, [&](int /*index*/) {
    std::unique_lock held(lock);
    ++waiting;
    opened.wait(held, [&] { return open; });
    ++left;
  });
  await([&] {
    const std::lock_guard held(lock);
    return waiting == count;
  });
  {
    const std::lock_guard held(lock);
    CHECK(!has_queue(word_of(lock)));
    open = true;
    opened.notify_all();
    CHECK(has_queue(word_of(lock)));
  }
  waiters.join();
  CHECK(left == count);
}

TEST_CASE("a waiter whose time-out is shorter than a hold gets in beside a thread that relocks") {
  txsync::cx_lock lock;
  flag inside;
  background_load holder(1, [&] {
    const std::lock_guard held(lock);
    inside.set();
    std::this_thread::sleep_for(60ms);
  });
  inside.wait();
  await([&] { return std::unique_lock(lock, 40ms).owns_lock(); });
  CHECK(holder.lasted_until_stopped());
}

// A date that stands still until somebody sets it.
struct settable_clock {
  using duration = std::chrono::nanoseconds;
  using rep = duration::rep;
  using period = duration::period;
  using time_point = std::chrono::time_point<settable_clock>;
  [[maybe_unused]] static constexpr bool is_steady = false;

  static time_point now() noexcept { return ++readings, time_point(std::chrono::hours(hour)); }

  static inline std::atomic<int> hour = 0;
  static inline std::atomic<int> readings = 0;
};

TEST_CASE("every kind of timed wait follows a change of the date") {
  txsync::cx_lock busy;
  txsync::cx_lock lock;
  txsync::condition_variable never;
  const std::lock_guard held(busy);
  const settable_clock::time_point noon(12h);
  const auto wait_with = [&](auto guard) {
    return never.wait_until(guard, noon) == std::cv_status::timeout;
  };
  const std::function<bool()> ways[] = {
      [&] { return !busy.try_lock_until(noon); }, [&] { return !busy.try_lock_shared_until(noon); },
      [&] { return wait_with(std::unique_lock(lock)); },
      [&] { return wait_with(std::shared_lock(lock)); },
      [&] { return lock.atomically([&](auto& tx) { return tx.retry_until(noon), true; }); }};
  for (const auto& wait : ways) {
    settable_clock::hour = settable_clock::readings = 0;
    bool timed_out_at_noon = false;
    thread_group waiter([&] { timed_out_at_noon = wait() && settable_clock::hour == 12; });
    await([] { return settable_clock::readings > 0; });
    std::this_thread::sleep_for(5ms);
    settable_clock::hour = 12;
    waiter.join();
    CHECK(timed_out_at_noon);
  }
}

// ThreadSanitizer holds a signal back while a thread is in a raw system call.
#if defined(__linux__) && !defined(TXSYNC_DETAIL_TSAN)
// Keeps a thread in a signal handler, as a debugger or a garbage collector would stop it.
class stopped_thread {
 public:
  explicit stopped_thread(pthread_t thread) {
    stopped_ = resumes_ = false;
    struct sigaction action {};
    action.sa_handler = [](int /*signal*/) {
      for (stopped_ = true; !resumes_;) std::this_thread::sleep_for(1ms);
    };
    sigaction(SIGUSR1, &action, nullptr);
    pthread_kill(thread, SIGUSR1);
    await([] { return stopped_.load(); });
  }
  stopped_thread(const stopped_thread&) = delete;
  stopped_thread& operator=(const stopped_thread&) = delete;
  ~stopped_thread() { resumes_ = true; }

 private:
  static inline std::atomic<bool> stopped_ = false;
  static inline std::atomic<bool> resumes_ = false;
};

TEST_CASE("a waiter that is stopped holds nobody up") {
  const bool reserved = GENERATE(false, true);
  const int follower = GENERATE(range(0, 6));
  CAPTURE(reserved, follower);
  txsync::cx_lock lock;
  txsync::condition_variable opened;
  std::atomic<bool> waits = false;
  bool open = false;
  thread_group notified([&] {
    std::unique_lock held(lock);
    waits = true;
    if (follower == 5) opened.wait(held, [&] { return open; });
  });
  await([&] { return waits.load(); });

  lock.lock();
  std::thread first([&] { const std::lock_guard held(lock); });
  await([&] { return has_queue(word_of(lock)); });
  // It reserves the lock only if it is woken and overtaken, which a test cannot arrange.
  if (reserved) word_of(lock).readers.fetch_or(txsync::detail::lock_flag::reserved);
  std::this_thread::sleep_for(20ms);  // so that it is stopped asleep, and not in a list's mutex
  {
    const stopped_thread stopped(first.native_handle());
    thread_group queued;
    if (follower == 4) {
      queued.start([&] { const std::lock_guard held(lock); });
      std::this_thread::sleep_for(5ms);
    }
    open = true;
    opened.notify_one();
    lock.unlock();
    CHECK(on_another_thread([&] {
      if (follower == 0) return std::unique_lock(lock).owns_lock();
      if (follower == 1) return std::shared_lock(lock).owns_lock();
      if (follower == 2) return lock.atomically([](auto& /*tx*/) { return true; });
      if (follower == 3)
        await([&] { return std::unique_lock(lock, std::try_to_lock).owns_lock(); });
      return true;
    }));
    queued.join();
    notified.join();
  }
  first.join();
}
#endif

}  // namespace
}  // namespace txsync_test::swapped_in
