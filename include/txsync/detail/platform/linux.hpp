// Sleeping, the asymmetric fence and thread exit, on Linux.
#pragma once

#include <linux/futex.h>
#include <linux/membarrier.h>
#include <pthread.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <ctime>

#include <txsync/detail/platform/config.hpp>
#include <txsync/detail/platform/state.hpp>

namespace txsync::detail::native {

/// Calls the kernel and leaves errno alone, as locking a mutex does. Returns whether it worked.
template <class... Arguments>
bool quiet_syscall(long number, Arguments... arguments) noexcept {
  const int saved = errno;
  const bool worked = syscall(number, arguments...) >= 0;
  errno = saved;
  return worked;
}

/// A deadline as the kernel reads it, and the futex call to pass it to. The C library's timespec
/// will not do: on 32 bits its layout depends on _TIME_BITS, and that of SYS_futex does not.
struct futex_deadline {
  explicit futex_deadline(nanos deadline) noexcept
      : wide{deadline / 1'000'000'000, deadline % 1'000'000'000},
        time(deadline == eternity ? nullptr : wide) {
#ifdef SYS_futex_time64
    // That call needs Linux 5.1, so it serves only the times that do not fit the old one.
    narrow[0] = static_cast<std::int32_t>(wide[0]), narrow[1] = static_cast<std::int32_t>(wide[1]);
    if (narrow[0] == wide[0]) {
      time = narrow;
    } else if (time) {
      call = SYS_futex_time64;
    }
#endif
  }
  futex_deadline(const futex_deadline&) = delete;
  futex_deadline& operator=(const futex_deadline&) = delete;

  std::int64_t wide[2];  // seconds and nanoseconds
  std::int32_t narrow[2] = {};
  const void* time;
  long call = SYS_futex;
};

/// Sleeps while `word` holds `expected`, until woken or `deadline`. May return for no reason.
inline void futex_wait(std::atomic<std::uint32_t>& word, std::uint32_t expected,
                       nanos deadline) noexcept {
  const futex_deadline until(deadline);
  quiet_syscall(until.call, &word, FUTEX_WAIT_BITSET_PRIVATE, expected, until.time, nullptr,
                FUTEX_BITSET_MATCH_ANY);
}

/// Wakes one sleeper. The address is only a key: the word may be gone.
inline void wake_thread(const void* word) noexcept {
  quiet_syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1);
}

inline void yield_thread() noexcept { quiet_syscall(SYS_sched_yield); }

inline bool register_heavy_fence() noexcept {
  return quiet_syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0, 0);
}

// Registering takes milliseconds once a process has threads, and microseconds at start-up.
template <class>
inline const bool heavy_fence_registered_early = register_heavy_fence();

/// Turns every other thread's light_fence() into a full fence. False if the kernel refuses.
inline bool heavy_fence() noexcept {
  const auto fence = [] {
    return quiet_syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0);
  };
  return fence() || (register_heavy_fence() && fence());
}

/// A clock that ticks every few milliseconds, and is far cheaper to read than now().
inline nanos coarse_now() noexcept {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
  return nanos{time.tv_sec} * 1'000'000'000 + time.tv_nsec;
}

/// The calling thread's scheduling class and nice value, as one number. See priority_scope.
[[gnu::noinline]] inline int os_priority() noexcept {
  const int saved = errno;
  // On Linux, all of these mean the calling thread by 0.
  const auto kind = static_cast<int>(syscall(SYS_sched_getscheduler, 0)) & ~SCHED_RESET_ON_FORK;
  constexpr int deadline_class = 6;  // SCHED_DEADLINE, which older C libraries do not name
  int priority = 0;
  if (sched_param given{}; kind == SCHED_FIFO || kind == SCHED_RR) {
    priority = 100 + (syscall(SYS_sched_getparam, 0, &given) == 0 ? given.sched_priority : 0);
  } else if (kind == deadline_class) {
    priority = 200;
  } else {
    priority = kind == SCHED_IDLE ? -100 : -getpriority(PRIO_PROCESS, 0);
  }
  errno = saved;
  return priority;
}

/// A process state, so that `clean_up` is the home module's, which is never unloaded.
template <void (*CleanUp)(void*)>
struct TXSYNC_DETAIL_VISIBLE exit_key {
  using on_demand = void;
  void (*clean_up)(void*) = CleanUp;
  std::atomic<std::uint64_t> successor{0};  // the key plus one, once there is a key
};

/// Has `CleanUp(argument)` called when this thread exits, after its thread_local destructors.
/// Asking again from a later destructor has it called again.
template <void (*CleanUp)(void*)>
void at_thread_exit(void* argument) noexcept {
  // Nobody waits for the key's maker, whom a fork might leave behind.
  auto& exit = process_state<exit_key<CleanUp>>();
  std::uint64_t successor = exit.successor.load(std::memory_order_acquire);
  if (pthread_key_t made{}; successor == 0) {
    if (pthread_key_create(&made, exit.clean_up) != 0) return;
    if (exit.successor.compare_exchange_strong(successor, std::uint64_t{made} + 1)) {
      successor = std::uint64_t{made} + 1;
    } else {
      pthread_key_delete(made);
    }
  }
  pthread_setspecific(static_cast<pthread_key_t>(successor - 1), argument);
}

}  // namespace txsync::detail::native
