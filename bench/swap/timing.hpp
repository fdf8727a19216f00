// Runs one piece of work on several threads, and takes its wall and CPU time.
#pragma once

#include <pthread.h>
#include <sched.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <ctime>
#include <functional>
#include <latch>
#include <stdexcept>
#include <thread>
#include <vector>

namespace bench {

/// What one row of the table asks for.
struct swap_case {
  unsigned threads = 2;
  bool one_cpu = false;
  double hold = 0;  // in microseconds
  double gap = 0;
  unsigned variant = 0;  // the work's own
  std::chrono::milliseconds span{};
};

/// For each operation, in seconds.
struct cost {
  double wall = 0;
  double cpu = 0;
};

inline double seconds_on(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) * 1e-9;
}

/// A chain of multiplications, which touches no memory and reads no clock.
inline void compute(std::uint64_t steps) {
  for (std::uint64_t value = 1; steps != 0; --steps) {
    value = value * 6364136223846793005U + 1;
    asm volatile("" : "+r"(value));
  }
}

inline std::uint64_t steps_for(double microseconds) {
  static const double per_step = [] {
    constexpr std::uint64_t steps = 200'000;
    double least = 1;
    for (int round = 0; round < 20; ++round) {
      const double start = seconds_on(CLOCK_MONOTONIC);
      compute(steps);
      least = std::min(least, seconds_on(CLOCK_MONOTONIC) - start);
    }
    return least * 1e6 / steps;
  }();
  return static_cast<std::uint64_t>(microseconds / per_step);
}

inline void keep_to_cpu(int cpu) {
  cpu_set_t only{};
  CPU_SET(static_cast<unsigned>(cpu), &only);
  if (pthread_setaffinity_np(pthread_self(), sizeof only, &only) != 0) {
    throw std::runtime_error("cannot keep a thread to one CPU");
  }
}

/// `work(thread, stop)` goes on until `stop` is set, and returns how many operations it did.
inline cost time_threads(
    const swap_case& how,
    const std::function<std::uint64_t(unsigned, const std::atomic<bool>&)>& work) {
  alignas(128) std::atomic<bool> stop{false};
  alignas(128) std::atomic<std::uint64_t> operations{0};
  std::latch ready(how.threads + 1);
  std::vector<std::thread> threads;
  threads.reserve(how.threads);
  const int cpu = sched_getcpu();
  for (unsigned index = 0; index < how.threads; ++index) {
    threads.emplace_back([&, index] {
      if (how.one_cpu) {
        keep_to_cpu(cpu);
      }
      ready.arrive_and_wait();
      operations += work(index, stop);
    });
  }
  ready.arrive_and_wait();
  const cost start{seconds_on(CLOCK_MONOTONIC), seconds_on(CLOCK_PROCESS_CPUTIME_ID)};
  std::this_thread::sleep_for(how.span);
  stop = true;
  for (std::thread& each : threads) {
    each.join();
  }
  const auto count = static_cast<double>(std::max<std::uint64_t>(operations, 1));
  return {(seconds_on(CLOCK_MONOTONIC) - start.wall) / count,
          (seconds_on(CLOCK_PROCESS_CPUTIME_ID) - start.cpu) / count};
}

}  // namespace bench
