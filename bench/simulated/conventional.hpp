// The TML paper's two baselines. `Machine` gives them an `atomic<T>` and `pause(nanoseconds)`, so
// that the same code runs simulated and for real. Neither ever sleeps.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>

namespace bench {

template <class Machine>
class doubling_pause {
 public:
  void operator()() {
    Machine::pause(nanoseconds_);
    nanoseconds_ = std::min(2 * nanoseconds_, longest);
  }

 private:
  static constexpr unsigned longest = 32'768;  // as txsync's default backoff
  unsigned nanoseconds_ = 64;
};

/// Test-and-test-and-set with exponential backoff.
template <class Machine>
class spin_mutex {
 public:
  void lock() {
    doubling_pause<Machine> pause;
    while (held_.exchange(true, std::memory_order_acquire)) {
      do {
        pause();
      } while (held_.load(std::memory_order_relaxed));
    }
  }

  void unlock() { held_.store(false, std::memory_order_release); }

 private:
  typename Machine::template atomic<bool> held_{false};
};

/// One bit for the writer, which keeps new readers out while it waits, and 31 that count readers.
template <class Machine>
class spin_shared_mutex {
 public:
  void lock() {
    doubling_pause<Machine> pause;
    while ((state_.fetch_or(writer, std::memory_order_acquire) & writer) != 0) {
      outwait_writer(pause);
    }
    while (state_.load(std::memory_order_acquire) != writer) Machine::pause(64);
  }

  void unlock() { state_.fetch_and(~writer, std::memory_order_release); }

  void lock_shared() {
    doubling_pause<Machine> pause;
    while ((state_.fetch_add(reader, std::memory_order_acquire) & writer) != 0) {
      unlock_shared();
      outwait_writer(pause);
    }
  }

  void unlock_shared() { state_.fetch_sub(reader, std::memory_order_release); }

 private:
  static constexpr std::uint32_t writer = 1, reader = 2;

  void outwait_writer(doubling_pause<Machine>& pause) {
    do {
      pause();
    } while ((state_.load(std::memory_order_relaxed) & writer) != 0);
  }

  typename Machine::template atomic<std::uint32_t> state_{0};
};

}  // namespace bench
