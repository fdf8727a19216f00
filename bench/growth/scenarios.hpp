// Work that comes in any size. A scenario allocates all that it needs when it is constructed, so
// whatever `run` allocates is the library's. `run` returns its seconds, and checks its own result.
#pragma once

#include <pthread.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <system_error>
#include <vector>

#include "harness/trial.hpp"

namespace bench::growth {

using stopwatch = std::chrono::steady_clock;

inline double seconds_between(stopwatch::time_point start, stopwatch::time_point end) {
  return std::chrono::duration<double>(end - start).count();
}

/// One section that loads, or stores to, `size` consecutive words.
template <class Lock, bool Stores>
class accesses {
 public:
  explicit accesses(std::size_t size) : words_(size, 1) {}

  double run() {
    const auto start = stopwatch::now();
    std::uint64_t sum = 0;
    if constexpr (Stores) {
      ++value_;
      lock_.atomically([this](auto& tx) {
        for (std::uint64_t& word : words_) tx.store(word, value_);
      });
    } else {
      sum = lock_.atomically([this](auto& tx) {
        std::uint64_t seen = 0;
        for (const std::uint64_t& word : words_) seen += tx.load(word);
        return seen;
      });
    }
    const auto end = stopwatch::now();
    if constexpr (Stores) sum = std::accumulate(words_.begin(), words_.end(), sum);
    check_equal("the sum of the words", sum, value_ * words_.size());
    return seconds_between(start, end);
  }

 private:
  Lock lock_;
  std::vector<std::uint64_t> words_;
  std::uint64_t value_ = 1;
};

/// `size` sections inside one another, each of which increments a word of its own.
template <class Lock>
class nesting {
 public:
  nesting(std::size_t size, std::size_t locks) : locks_(locks), words_(size) {}

  double run() {
    const auto start = stopwatch::now();
    descend(0);
    const auto end = stopwatch::now();
    ++runs_;
    for (const std::uint64_t word : words_) check_equal("a level's word", word, runs_);
    return seconds_between(start, end);
  }

 private:
  void descend(std::size_t level) {
    locks_[std::min(level, locks_.size() - 1)].atomically([this, level](auto& tx) -> void {
      tx.store(words_[level], tx.load(words_[level]) + 1);
      if (level + 1 < words_.size()) descend(level + 1);
    });
  }

  std::vector<Lock> locks_;
  std::vector<std::uint64_t> words_;
  std::uint64_t runs_ = 0;
};

/// One thread that holds `size` locks shared at once.
template <class Lock>
class shared_holds {
 public:
  explicit shared_holds(std::size_t size) : locks_(size) {}

  double run() {
    const auto start = stopwatch::now();
    for (Lock& each : locks_) each.lock_shared();
    for (Lock& each : locks_) each.unlock_shared();
    const auto end = stopwatch::now();
    std::uint64_t free = 0;
    for (Lock& each : locks_) {
      if (!each.try_lock()) continue;
      each.unlock();
      ++free;
    }
    check_equal("the number of free locks", free, locks_.size());
    return seconds_between(start, end);
  }

 private:
  std::vector<Lock> locks_;
};

/// `size` threads that each increment one word a fixed number of times. They start together, and
/// none exits before the last is done, so the library has to deal with all of them at once.
template <class Lock>
class crowd {
 public:
  explicit crowd(std::size_t size) : members_(size) {}

  /// The time is from the first thread's first section to the last one's last.
  double run() {
    count_ = 0;
    // Not std::latch: libstdc++'s waiters keep yielding while others arrive, and that gets timed.
    pthread_barrier_init(&everybody_, nullptr, static_cast<unsigned>(members_.size()));
    for (member& each : members_) {
      each = {this};
      // std::thread would allocate. A failure ends the process, and with it the waiting threads.
      if (const int error = pthread_create(&each.thread, nullptr, &work, &each)) {
        throw std::system_error(error, std::generic_category(), "cannot start a thread");
      }
    }
    for (const member& each : members_) pthread_join(each.thread, nullptr);
    pthread_barrier_destroy(&everybody_);
    check_equal("the counter", count_, members_.size() * sections_each);
    return seconds_between(std::ranges::min(members_, {}, &member::start).start,
                           std::ranges::max(members_, {}, &member::end).end);
  }

 private:
  static constexpr unsigned sections_each = 5'000;

  struct member {
    crowd* all = nullptr;
    pthread_t thread{};
    stopwatch::time_point start{};
    stopwatch::time_point end{};
  };

  static void* work(void* argument) {
    member& self = *static_cast<member*>(argument);
    std::uint64_t& count = self.all->count_;
    pthread_barrier_wait(&self.all->everybody_);
    self.start = stopwatch::now();
    for (unsigned made = 0; made < sections_each; ++made) {
      self.all->lock_.atomically([&count](auto& tx) { tx.store(count, tx.load(count) + 1); });
    }
    self.end = stopwatch::now();
    pthread_barrier_wait(&self.all->everybody_);
    return nullptr;
  }

  Lock lock_;
  std::vector<member> members_;
  pthread_barrier_t everybody_{};
  std::uint64_t count_ = 0;
};

}  // namespace bench::growth
