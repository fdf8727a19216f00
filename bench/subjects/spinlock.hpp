#pragma once

#include <algorithm>
#include <atomic>

namespace bench {

/// Test-and-test-and-set with exponential backoff, counted in pause instructions. It never sleeps.
template <unsigned FirstBackoff, unsigned LongestBackoff>
class spinlock {
 public:
  void lock() {
    unsigned backoff = FirstBackoff;
    while (held_.exchange(true, std::memory_order_acquire)) {
      do {
        pause(backoff);
        backoff = std::min(2 * backoff, LongestBackoff);
      } while (held_.load(std::memory_order_relaxed));
    }
  }

  void unlock() { held_.store(false, std::memory_order_release); }

 private:
  static void pause(unsigned times) {
    for (unsigned done = 0; done < times; ++done) {
#if defined(__x86_64__) || defined(__i386__)
      __builtin_ia32_pause();
#elif defined(__aarch64__)
      asm volatile("isb");
#else
      asm volatile("");
#endif
    }
  }

  std::atomic<bool> held_{false};
};

}  // namespace bench
