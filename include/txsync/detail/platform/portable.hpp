// What linux.hpp offers, from the standard library alone. See docs/platforms.md.
//
// No wake-up is lost: a sleeper reads its word and joins a list under that list's mutex, and a
// waker, having changed the word, takes the same mutex. So either the sleeper sees the change or
// the waker sees the sleeper. A waker only compares addresses: the word may be gone.
//
// An allocator or a static destructor may take a lock, so the table needs no set-up, is never
// destroyed, and sleeping does not call operator new.
#pragma once

#include <atomic>
#include <cerrno>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <new>
#include <thread>

#include <txsync/detail/platform/config.hpp>
#include <txsync/detail/platform/durations.hpp>
#include <txsync/detail/platform/portable_exit.hpp>

namespace txsync::detail::native {

/// Leaves errno as it was, as locking a mutex does.
class errno_keeper {
 public:
  errno_keeper() noexcept = default;
  errno_keeper(const errno_keeper&) = delete;
  errno_keeper& operator=(const errno_keeper&) = delete;
  ~errno_keeper() { errno = saved_; }

 private:
  int saved_ = errno;
};

/// The threads asleep on all words that hash alike, oldest first.
class futex_bucket {
 public:
  void wait(const std::atomic<std::uint32_t>& word, std::uint32_t expected,
            nanos deadline) noexcept {
    sleeper self{.key = address_of(&word), .next = nullptr, .woken = {}};
    std::unique_lock held(mutex_);
    // Relaxed: the mutex orders this after the store of any waker that has been here.
    if (word.load(std::memory_order_relaxed) != expected) return;
    *link_to(nullptr) = &self;
    if (deadline == eternity) {
      self.woken.wait(held);
    } else if (const nanos time = now(); time < deadline) {
      // Some libraries add the span to the calendar's time, which a far deadline would overflow.
      constexpr nanos hour = 3'600'000'000'000;
      const nanos span = deadline - time;
      self.woken.wait_for(held, std::chrono::nanoseconds(span < hour ? span : hour));
    }
    if (sleeper** link = link_to(&self); *link) *link = self.next;
  }

  void wake_one(std::uintptr_t key) noexcept {
    const std::lock_guard held(mutex_);
    sleeper** link = &first_;
    while (*link && (*link)->key != key) link = &(*link)->next;
    if (sleeper* found = *link) {
      *link = found->next;
      found->woken.notify_one();  // under the mutex, without which the sleeper cannot return
    }
  }

 private:
  /// Each has its own condition variable, so that a wake disturbs no other word's sleepers.
  struct sleeper {
    std::uintptr_t key;
    sleeper* next;
    std::condition_variable woken;
  };

  /// The link that points to `wanted`, or else the null one at the end.
  sleeper** link_to(const sleeper* wanted) noexcept {
    sleeper** link = &first_;
    while (*link && *link != wanted) link = &(*link)->next;
    return link;
  }

  std::mutex mutex_;
  sleeper* first_ = nullptr;
};

/// A bucket that is made at its first use, since MinGW's std::mutex has no constexpr constructor.
class TXSYNC_DETAIL_VISIBLE futex_slot {
 public:
  futex_bucket& bucket() noexcept {
    // Acquire: pairs with the release by whoever made the bucket.
    while (stage_.load(std::memory_order_acquire) != made) {
      if (int expected = empty; stage_.compare_exchange_strong(expected, begun)) {
        ::new (static_cast<void*>(bytes_)) futex_bucket;
        stage_.store(made, std::memory_order_release);
      } else {
        // A yield would not let a maker of lower priority run.
        std::this_thread::sleep_for(std::chrono::microseconds(50));
      }
    }
    return *std::launder(reinterpret_cast<futex_bucket*>(bytes_));
  }

 private:
  static constexpr int empty = 0, begun = 1, made = 2;
  alignas(cache_line) std::byte bytes_[sizeof(futex_bucket)]{};
  std::atomic<int> stage_{empty};
};

inline constexpr unsigned futex_bits = 8;

// The build exports every symbol that has "txsync_state" in its name.
TXSYNC_DETAIL_VISIBLE inline constinit futex_slot txsync_state_of_futexes[1U << futex_bits];

inline futex_bucket& futex_bucket_of(const void* word) noexcept {
  const std::uint64_t mixed = std::uint64_t{address_of(word)} * 0x9E3779B97F4A7C15U;
  return txsync_state_of_futexes[mixed >> (64 - futex_bits)].bucket();
}

/// Sleeps while `word` holds `expected`, until woken or `deadline`. May return for no reason.
[[gnu::noinline]] inline void futex_wait(std::atomic<std::uint32_t>& word, std::uint32_t expected,
                                         nanos deadline) noexcept {
  const errno_keeper keeper;
  futex_bucket_of(&word).wait(word, expected, deadline);
}

/// Wakes one sleeper. The address is only a key: the word may be gone.
[[gnu::noinline]] inline void wake_thread(const void* word) noexcept {
  const errno_keeper keeper;
  futex_bucket_of(word).wake_one(address_of(word));
}

inline void yield_thread() noexcept {
  const errno_keeper keeper;
  std::this_thread::yield();
}

/// Pairs with light_fence(), which is a full fence here too: nothing standard fences another
/// thread. Refusing instead would spare each release its fence, but let a sleeper miss its wake-up
/// and find out only by looking again.
inline bool heavy_fence() noexcept {
  std::atomic_thread_fence(std::memory_order_seq_cst);
  return true;
}

/// A clock that ticks every few milliseconds. Here it is no cheaper than now().
inline nanos coarse_now() noexcept {
  constexpr nanos tick = 4'000'000;
  return now() / tick * tick;
}

/// The standard library knows no priorities, so only priority_scope gives a thread one.
inline int os_priority() noexcept { return 0; }

}  // namespace txsync::detail::native
