// Compiled once for each kind of build: see mixed_builds.cmake and off_by_default.cmake.
#include <txsync/cx_lock.hpp>

#include <mutex>

#ifndef COUNT
#define COUNT count_in_mixed_build
#endif

/// Adds 2,000 to the counter that follows a lock in zeroed `memory`, and returns the counter.
extern "C" long COUNT(void* memory) {
  struct counter {
    txsync::htm_lock lock;
    long value;
  }& shared = *static_cast<counter*>(memory);
  for (int each = 0; each < 1000; ++each) {
    shared.lock.atomically([&](auto& tx) { tx.store(shared.value, tx.load(shared.value) + 1); });
    const std::lock_guard held(shared.lock);
    ++shared.value;
  }
  const std::lock_guard held(shared.lock);
  return shared.value;
}
