// An object that counts its live instances, to show what `make` and `destroy` did.
#pragma once

#include <atomic>

namespace txsync_test {

struct tracked {
  explicit tracked(std::atomic<int>& count, long initial = 0) : live(&count), value(initial) {
    live->fetch_add(1, std::memory_order_relaxed);
  }
  tracked(const tracked&) = delete;
  tracked& operator=(const tracked&) = delete;
  ~tracked() { live->fetch_sub(1, std::memory_order_relaxed); }

  std::atomic<int>* live;
  long value;
};

}  // namespace txsync_test
