// What programs do with a mutex. `Types` is one of peers.hpp. Each piece checks its own result.
#pragma once

#include <array>
#include <mutex>

#include "harness/trial.hpp"
#include "swap/timing.hpp"
#include "workloads/random.hpp"

namespace bench {

template <class Types>
struct alignas(128) locked_count {
  typename Types::mutex mutex;
  std::uint64_t count = 0;
};

/// Repeats `step(random)`, which adds 1 to one of the `counts`, with the case's gap in between.
template <class Counts, class Step>
cost repeat_counting(const swap_case& how, const Counts& counts, const Step& step) {
  const std::uint64_t gap = steps_for(how.gap);
  std::atomic<std::uint64_t> expected{0};
  const cost taken = time_threads(how, [&](unsigned thread, const std::atomic<bool>& stop) {
    random_source random(thread + 1);
    std::uint64_t done = 0;
    for (; !stop.load(std::memory_order_relaxed); ++done) {
      step(random);
      compute(gap);
    }
    expected += done;
    return done;
  });
  std::uint64_t total = 0;
  for (const auto& each : counts) {
    total += each.count;
  }
  check_equal("the count", total, expected.load());
  return taken;
}

/// Holds one of `Locks` locks, chosen at random.
template <std::uint32_t Locks>
struct holds {
  template <class Types>
  static cost run(const swap_case& how) {
    std::array<locked_count<Types>, Locks> counts;
    const std::uint64_t hold = steps_for(how.hold);
    return repeat_counting(how, counts, [&](random_source& random) {
      auto& chosen = counts[Locks == 1 ? 0 : random.below(Locks)];
      const std::lock_guard held(chosen.mutex);
      compute(hold);
      ++chosen.count;
    });
  }
};

/// One hold in `variant` sleeps for 100 µs.
struct sleeping_holder {
  template <class Types>
  static cost run(const swap_case& how) {
    std::array<locked_count<Types>, 1> counts;
    const std::uint64_t hold = steps_for(how.hold);
    return repeat_counting(how, counts, [&](random_source& /*random*/) {
      const std::lock_guard held(counts[0].mutex);
      compute(hold);
      if (++counts[0].count % how.variant == 0) {
        std::this_thread::sleep_for(std::chrono::microseconds(100));
      }
    });
  }
};

struct two_of_four {
  template <class Types>
  static cost run(const swap_case& how) {
    std::array<locked_count<Types>, 4> counts;
    const std::uint64_t hold = steps_for(how.hold);
    return repeat_counting(how, counts, [&](random_source& random) {
      const std::uint64_t first = random.below(4);
      const std::uint64_t second = (first + 1 + random.below(3)) % 4;
      const std::scoped_lock held(counts[first].mutex, counts[second].mutex);
      compute(hold);
      ++counts[first].count;
    });
  }
};

struct failing_try {
  template <class Types>
  static cost run(const swap_case& how) {
    locked_count<Types> busy;
    const std::lock_guard held(busy.mutex);
    return time_threads(how, [&](unsigned /*thread*/, const std::atomic<bool>& stop) {
      std::uint64_t done = 0;
      for (; !stop.load(std::memory_order_relaxed); ++done) {
        check_that(!busy.mutex.try_lock(), "try_lock took a lock that was held");
      }
      return done;
    });
  }
};

// NOLINTBEGIN(bugprone-infinite-loop): other threads end the waits

/// Two threads take turns. With a `variant` of 1 the notify comes after the hold.
struct token {
  template <class Types>
  static cost run(const swap_case& how) {
    typename Types::mutex mutex;
    typename Types::condition passed;
    unsigned turn = 0;
    bool over = false;
    return time_threads(how, [&](unsigned thread, const std::atomic<bool>& stop) {
      for (std::uint64_t done = 0;; ++done) {
        std::unique_lock held(mutex);
        while (turn != thread) {
          passed.wait(held);
        }
        turn = 1 - thread;
        const bool last = over = over || stop;
        if (how.variant == 1) {
          held.unlock();
        }
        passed.notify_one();
        if (last) {
          return done;
        }
      }
    });
  }
};

/// Half of the threads put items into a queue of 64, and the others take them.
struct bounded_queue {
  template <class Types>
  static cost run(const swap_case& how) {
    constexpr int capacity = 64;
    typename Types::mutex mutex;
    std::array<typename Types::condition, 2> may_go_on;  // producers, and consumers
    int size = 0;
    bool over = false;
    const std::uint64_t gap = steps_for(how.gap);
    return time_threads(how, [&](unsigned thread, const std::atomic<bool>& stop) {
      const unsigned side = thread % 2;
      for (std::uint64_t done = 0;; ++done) {
        compute(gap);
        std::unique_lock held(mutex);
        while (!over && size == (side == 0 ? capacity : 0)) {
          may_go_on[side].wait(held);
        }
        if (over || stop) {
          over = true;
          may_go_on[0].notify_all();
          may_go_on[1].notify_all();
          return done;
        }
        size += side == 0 ? 1 : -1;
        check_that(size >= 0 && size <= capacity, "the queue left its bounds");
        may_go_on[1 - side].notify_one();
      }
    });
  }
};

/// The textbook one, with notify_all inside the hold.
struct barrier {
  template <class Types>
  static cost run(const swap_case& how) {
    typename Types::mutex mutex;
    typename Types::condition opened;
    unsigned arrived = 0;
    std::uint64_t round = 0;
    bool over = false;
    return time_threads(how, [&](unsigned /*thread*/, const std::atomic<bool>& stop) {
      for (std::uint64_t done = 1;; ++done) {
        std::unique_lock held(mutex);
        if (++arrived == how.threads) {
          arrived = 0;
          ++round;
          over = stop;
          opened.notify_all();
        }
        while (round < done) {
          opened.wait(held);
        }
        check_equal("the barrier's round", round, done);
        if (over) {
          return done;
        }
      }
    });
  }
};

// NOLINTEND(bugprone-infinite-loop)

}  // namespace bench
