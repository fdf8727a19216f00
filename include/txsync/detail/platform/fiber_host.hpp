// What a scheduler of fibers provides in place of the thread's own waiting. fiber/ implements it.
//
// Invariant: a thread's host is null unless a fiber that may be suspended is running on it. Only
// code that is about to wait looks at it, so a program without fibers pays nothing otherwise.
#pragma once

#include <atomic>

#include <txsync/detail/platform/config.hpp>

namespace txsync::detail {

class fiber_host {
 public:
  /// Suspends the fiber until futex_wake(key) or `deadline`, if `still_asleep(key)` holds once a
  /// waker would find it. May return for no reason. `key` comes from fiber_key().
  virtual void sleep(const void* key, bool (*still_asleep)(const void*) noexcept,
                     nanos deadline) noexcept = 0;
  // As the seam's functions of these names.
  virtual nanos spin_until(nanos moment) noexcept = 0;
  virtual nanos switch_cost() noexcept = 0;
  virtual bool yield_to_replacement() noexcept = 0;

 protected:
  ~fiber_host() = default;
};

/// A futex word's address is even, so an odd one tells futex_wake that the sleeper is a fiber.
inline const void* fiber_key(const void* word) noexcept {
  return static_cast<const char*>(word) + 1;
}
inline const void* word_of_fiber_key(const void* key) noexcept {
  return static_cast<const char*>(key) - 1;
}
inline bool is_fiber_key(const void* key) noexcept { return (address_of(key) & 1) != 0; }

struct TXSYNC_DETAIL_VISIBLE thread_fiber_host {
  using on_demand = void;
  fiber_host* host = nullptr;
};

/// How code that never heard of fibers wakes one. It is set before any fiber sleeps.
struct TXSYNC_DETAIL_VISIBLE fiber_waker {
  using on_demand = void;
  std::atomic<void (*)(const void* key) noexcept> wake{nullptr};
};

}  // namespace txsync::detail
