// Threads, and ways to order them. A wait that never ends aborts the test instead of hanging it.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <list>
#include <mutex>
#include <thread>
#include <utility>

namespace txsync_test {

using namespace std::chrono_literals;

// So long that only a hang or starvation uses it up, however loaded the machine is.
inline constexpr std::chrono::seconds patience = 30s;

class deadline {
 public:
  explicit deadline(std::chrono::nanoseconds from_now = patience)
      : when_(std::chrono::steady_clock::now() + from_now) {}

  [[nodiscard]] bool passed() const { return std::chrono::steady_clock::now() >= when_; }

 private:
  std::chrono::steady_clock::time_point when_;
};

[[noreturn]] inline void give_up(const char* awaited) {
  static_cast<void>(std::fprintf(stderr, "gave up waiting for %s\n", awaited));
  std::abort();
}

// Polls. It spins first, so that on an idle machine the caller goes on within nanoseconds.
inline void await(const std::function<bool()>& condition) {
  const deadline limit;
  const deadline spinning(20us);
  while (!condition()) {
    if (limit.passed()) give_up("a condition");
    if (spinning.passed()) std::this_thread::sleep_for(50us);
  }
}

// A one-way signal. Setting it again is harmless, so a body that runs twice may set it.
class flag {
 public:
  void set() {
    const std::lock_guard held(mutex_);
    set_ = true;
    changed_.notify_all();
  }

  [[nodiscard]] bool is_set() const { return set_; }

  void wait() {
    std::unique_lock held(mutex_);
    if (!changed_.wait_for(held, 2 * patience, [this] { return is_set(); })) give_up("a flag");
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  std::atomic<bool> set_ = false;
};

// Threads that are joined at the end of the scope. They must make no Catch2 assertion.
class thread_group {
 public:
  thread_group() = default;
  explicit thread_group(std::function<void()> work) { start(std::move(work)); }
  thread_group(const thread_group&) = delete;
  thread_group& operator=(const thread_group&) = delete;
  ~thread_group() { join(); }

  void start(std::function<void()> work) {
    member& added = members_.emplace_back();
    added.thread = std::thread([&added, run = std::move(work)] {
      run();
      added.finished.set();
    });
  }

  // Starts `count` threads and gives each its index.
  void start(int count, const std::function<void(int)>& work) {
    for (int index = 0; index < count; ++index) start([work, index] { work(index); });
  }

  void join() {
    for (member& each : members_) {
      each.finished.wait();
      each.thread.join();
    }
    members_.clear();
  }

 private:
  struct member {
    std::thread thread;
    flag finished;
  };
  std::list<member> members_;
};

inline bool on_another_thread(const std::function<bool()>& question) {
  bool answer = false;
  thread_group([&] { answer = question(); }).join();
  return answer;
}

// Runs `work(index)` on `count` threads that start together.
inline void run_together(int count, const std::function<void(int)>& work) {
  std::atomic<int> ready = 0;
  thread_group threads;
  threads.start(count, [&](int index) {
    ++ready;
    await([&] { return ready == count; });
    work(index);
  });
}

// Repeats `step(index)` on `count` threads for a few time slices, and until each has had `rounds`
// turns. Nobody stops early, so the threads meet even on a loaded machine. Returns the steps taken.
// The counters are relaxed so that they hide no race from ThreadSanitizer.
inline long hammer(int count, const std::function<void(int)>& step, long rounds = 100) {
  std::atomic<int> satisfied = 0;
  std::atomic<long> total = 0;
  run_together(count, [&](int index) {
    const deadline enough(40ms);
    long steps = 0;
    for (; steps < rounds || !enough.passed(); ++steps) step(index);
    satisfied.fetch_add(1, std::memory_order_relaxed);
    for (; satisfied.load(std::memory_order_relaxed) < count; ++steps) step(index);
    total.fetch_add(steps, std::memory_order_relaxed);
  });
  return total;
}

// Threads that repeat `step` without a pause, until they are stopped or run out of patience.
class background_load {
 public:
  background_load(int count, const std::function<void()>& step) {
    threads_.start(count, [this, step](int) {
      const deadline limit;
      step();
      ++running_;
      while (!stopping_.load(std::memory_order_relaxed) && !limit.passed()) {
        for (int i = 0; i < 16 && !stopping_.load(std::memory_order_relaxed); ++i) step();
      }
      if (!stopping_) gave_up_ = true;
    });
    await([&] { return running_ == count; });
  }
  background_load(const background_load&) = delete;
  background_load& operator=(const background_load&) = delete;
  ~background_load() { stopping_ = true; }

  // False if the load had to let up before the caller got its own work done.
  [[nodiscard]] bool lasted_until_stopped() {
    stopping_ = true;
    threads_.join();
    return !gave_up_;
  }

 private:
  std::atomic<int> running_ = 0;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> gave_up_ = false;
  thread_group threads_;
};

// Gives another thread time to fall asleep, or to get in where it must not. That cannot be
// observed, so a pause may make a test sharper but the test must pass however short it is.
inline void linger() { std::this_thread::sleep_for(2ms); }

}  // namespace txsync_test
