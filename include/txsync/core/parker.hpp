// The two things that sleep on a futex. Everything else is built on them.
#pragma once

#include <txsync/platform/seam.hpp>

namespace txsync::detail {

/// Lets one thread sleep until another rings. A ring that comes early is kept, so the sleeper may
/// test its condition and then park. It may also wake for no reason.
class parker {
 public:
  void park(nanos deadline) noexcept {
    // Both exchanges acquire what the ringer released, so the caller then sees its condition.
    if (state_.exchange(asleep, acquire) != rung) platform::futex_wait(state_, asleep, deadline);
    state_.exchange(quiet, acquire);
  }

  [[nodiscard]] bool has_rung() const noexcept { return state_.load(relaxed) == rung; }

  /// The first half of ring(). Returns what to give to futex_wake, or null if nobody sleeps.
  [[nodiscard]] const void* mark_rung() noexcept {
    return state_.exchange(rung, release) == asleep ? &state_ : nullptr;
  }

  void ring() noexcept {
    if (const void* word = mark_rung()) platform::futex_wake(word);
  }

 private:
  static constexpr std::uint32_t quiet = 0, rung = 1, asleep = 2;
  atomic<std::uint32_t> state_{quiet};
};

/// Guards the library's own lists, for a few instructions at a time.
class list_mutex {
 public:
  void lock() noexcept {
    if (!try_lock()) wait_and_lock();
  }

  bool try_lock() noexcept {
    std::uint32_t expected = free;
    return state_.compare_exchange_strong(expected, held, acquire, relaxed);
  }

  void unlock() noexcept {
    if (state_.exchange(free, release) == wanted) platform::futex_wake(&state_);
  }

 private:
  [[gnu::noinline]] void wait_and_lock() noexcept {
    constexpr nanos spin_time = 2'000;
    for (const nanos start = platform::now(); platform::spin_until(0) - start < spin_time;) {
      if (state_.load(relaxed) == free && try_lock()) return;
    }
    while (state_.exchange(wanted, acquire) != free) platform::futex_wait(state_, wanted, forever);
  }

  static constexpr std::uint32_t free = 0, held = 1, wanted = 2;
  atomic<std::uint32_t> state_{free};
};

class list_guard {
 public:
  explicit list_guard(list_mutex& mutex) noexcept : mutex_(mutex) { mutex.lock(); }
  list_guard(const list_guard&) = delete;
  list_guard& operator=(const list_guard&) = delete;
  ~list_guard() { mutex_.unlock(); }

 private:
  list_mutex& mutex_;
};

}  // namespace txsync::detail
