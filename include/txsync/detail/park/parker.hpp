// The two things that sleep on a futex. Everything else is built on them.
#pragma once

#include <new>
#include <type_traits>

#include <txsync/detail/platform/cancellation.hpp>
#include <txsync/detail/platform/seam.hpp>

namespace txsync::detail {

/// Replaces an object without reading it: after a fork, a lost thread may have been changing it.
template <class T>
void start_afresh(T& object) noexcept {
  ::new (static_cast<void*>(&object)) T{};
}

/// Lets a thread or fiber sleep until another unparks it. An early unpark is kept, so the sleeper
/// may test its condition and then park. It may also wake for no reason.
class parker {
 public:
  void park(nanos deadline) noexcept {
    sleep(deadline, [&] { platform::futex_wait(state_, asleep, deadline); });
  }

  /// The same, and a cancellation point for a thread. For waits that only the program can end.
  void park_or_cancel(nanos deadline) {
    sleep(deadline, [&] { futex_wait_or_cancel(state_, asleep, deadline); });
  }

  [[nodiscard]] bool is_notified() const noexcept { return state_.load(relaxed) == notified; }

  /// The first half of unpark(). Returns what to give to futex_wake, or null if nobody sleeps.
  [[nodiscard]] const void* mark_notified() noexcept {
    const std::uint32_t before = state_.exchange(notified, acq_rel);  // pairs with sleep()
    if (before == fiber_asleep) return fiber_key(&state_);
    return before == asleep ? &state_ : nullptr;
  }

  void unpark() noexcept {
    if (const void* word = mark_notified()) platform::futex_wake(word);
  }

 private:
  template <class Wait>
  void sleep(nanos deadline, const Wait& wait) {
    // A fork has dropped the wait nodes that were set before it.
    if (generation_ != native::fork_generation()) [[unlikely]] {
      generation_ = native::fork_generation();
      return;
    }
    // The exchanges pair with the one in mark_notified(), so the caller then sees its condition.
    if (fiber_host* host = platform::host_of_fiber()) [[unlikely]] {
      // Release: mark_notified() must then find the process's fiber_waker set.
      if (state_.exchange(fiber_asleep, acq_rel) != notified) {
        host->sleep(fiber_key(&state_), is_fiber_asleep, deadline);
      }
    } else if (state_.exchange(asleep, acquire) != notified) {
      wait();
    }
    state_.exchange(empty, acquire);
  }

  static bool is_fiber_asleep(const void* key) noexcept {
    const auto* state = static_cast<const atomic<std::uint32_t>*>(word_of_fiber_key(key));
    return state->load(relaxed) == fiber_asleep;
  }

  static constexpr std::uint32_t empty = 0, notified = 1, asleep = 2, fiber_asleep = 3;
  atomic<std::uint32_t> state_{empty};
  std::uint32_t generation_ = std::is_constant_evaluated() ? 0 : native::fork_generation();
};

/// Guards the library's own lists, for a few instructions at a time. It blocks the thread even for
/// a fiber, so no fiber is suspended while it holds one that anybody waits for.
class list_mutex {
 public:
  [[gnu::noinline]] void lock() noexcept {
    if (!try_lock()) wait_and_lock();
  }

  bool try_lock() noexcept {
    std::uint32_t expected = free;
    return state_.compare_exchange_strong(expected, held, acquire, relaxed);
  }

  /// For the child of a fork. Returns whether what it guards is whole, as it is if nobody held it.
  bool reclaim() noexcept { return state_.exchange(free, relaxed) == free; }

  [[gnu::noinline]] void unlock() noexcept {
    if (state_.exchange(free, release) == wanted) platform::futex_wake(&state_);
  }

 private:
  [[gnu::noinline, gnu::cold]] void wait_and_lock() noexcept {
    constexpr nanos spin_time = 2'000;
    for (const nanos start = platform::now(); platform::hold_thread_until(0) - start < spin_time;) {
      if (state_.load(relaxed) == free && try_lock()) return;
    }
    while (state_.exchange(wanted, acquire) != free) platform::futex_wait(state_, wanted, eternity);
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
