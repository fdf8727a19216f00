// The seam on a real machine. See seam.hpp.
#pragma once

#include <atomic>
#include <type_traits>

#include <txsync/detail/platform/config.hpp>
#include <txsync/detail/platform/durations.hpp>
#include <txsync/detail/platform/fiber_host.hpp>
#include <txsync/detail/platform/jump.hpp>
#include <txsync/detail/platform/source_site.hpp>
#include <txsync/detail/platform/state.hpp>

#if TXSYNC_DETAIL_PORTABLE
#include <txsync/detail/platform/portable.hpp>
#else
#include <txsync/detail/platform/linux.hpp>
#endif

namespace txsync::detail::native {

template <class T>
using atomic = std::atomic<T>;

/// How long until `moment` by its own clock; 0 once it has come.
template <class Clock, class Duration>
nanos time_until(const std::chrono::time_point<Clock, Duration>& moment) {
  // Floating point, because converting time_point::max() to another unit would overflow.
  using wide = std::chrono::duration<long double, std::nano>;
  return to_nanos(wide(moment.time_since_epoch()) - wide(Clock::now().time_since_epoch()));
}

inline void relax_cpu() noexcept {
#if defined(__x86_64__) || defined(__i386__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

/// Busy-waits, for a moment at least, until `moment`. Returns the time, or a later one if the clock
/// stands still: every turn counts for a little, so every spin ends. No fiber runs meanwhile.
inline nanos hold_thread_until(nanos moment) noexcept {
  constexpr nanos shortest_turn = 4;
  static constinit thread_local nanos reached = 0;
  do {
    relax_cpu();
    reached = greater(reached + shortest_turn, now());
  } while (reached < moment);
  return reached;
}

/// Polls for under a microsecond with no clock, whose reading would double the time that it
/// takes to notice. Returns whether `ready()`.
template <class Ready>
[[gnu::always_inline]] inline bool poll(const Ready& ready) noexcept {
  for (int turns = 32; turns > 0; --turns) {
    if (ready()) return true;
    relax_cpu();
  }
  return false;
}

/// Orders a store before a later load, but only against a thread that calls heavy_fence().
inline void light_fence() noexcept {
#if TXSYNC_DETAIL_PORTABLE
  std::atomic_thread_fence(std::memory_order_seq_cst);
#else
  std::atomic_signal_fence(std::memory_order_seq_cst);
#endif
}

/// Null unless the caller is a fiber that may be suspended.
inline fiber_host* host_of_fiber() noexcept { return thread_state<thread_fiber_host>().host; }

/// Whether the caller is one of many tasks on its thread.
inline bool shares_its_thread() noexcept { return host_of_fiber() != nullptr; }

/// As hold_thread_until, but a fiber may let others run.
[[gnu::noinline]] inline nanos spin_until(nanos moment) noexcept {
  fiber_host* host = host_of_fiber();
  return host ? host->spin_until(moment) : hold_thread_until(moment);
}

/// Wakes the thread that sleeps on a word, or the fiber that sleeps on a fiber_key().
[[gnu::noinline]] inline void futex_wake(const void* key) noexcept {
  if (!is_fiber_key(key)) return wake_thread(key);
  // The sleeper's parker has ordered this after the store.
  process_state<fiber_waker>().wake.load(std::memory_order_relaxed)(key);
}

/// Instantiating this lists the seam's own states, for a module whose threads may sleep.
template <class User>
void enrol_seam() noexcept {
  enrol_states<states<fork_count, fiber_waker>, states<thread_fiber_host>>();
#if !TXSYNC_DETAIL_PORTABLE
  static_cast<void>(&heavy_fence_registered_early<std::void_t<User>>);
#endif
}

/// Likewise, for one that calls at_thread_exit<CleanUp>().
template <void (*CleanUp)(void*)>
void enrol_thread_exit() noexcept {
#if !TXSYNC_DETAIL_PORTABLE
  enrol_states<states<exit_key<CleanUp>>, states<>>();
#endif
}

/// A switch between threads, with the cache misses that follow it.
inline constexpr nanos thread_switch_cost = 10'000;

/// What it costs to let another task have the CPU; `eternity` where that is not done.
inline nanos switch_cost() noexcept {
  fiber_host* host = host_of_fiber();
  return host ? host->switch_cost() : thread_switch_cost;
}

/// Lets a suitable task run, if one is ready. Returns whether one did.
inline bool yield_to_replacement() noexcept {
  if (fiber_host* host = host_of_fiber()) return host->yield_to_replacement();
  // The kernel chooses, and only the clock tells whether it had anybody.
  const nanos start = now();
  yield_thread();
  return now() - start > thread_switch_cost;
}

/// Lets another thread that is ready have this CPU. A fiber's sleep is itself that cheap.
inline void offer_cpu() noexcept {
  if (!host_of_fiber()) yield_thread();
}

/// A `T` that outlives every thread, so that a stale pointer to it is always safe to follow.
template <class T>
T* make_immortal() {
  return new T{};
}

/// The tables of stripes and of sleepers have 2 to the power of these many entries.
inline constexpr unsigned stripe_bits = 16;
inline constexpr unsigned bucket_bits = 8;

constexpr housekeeping upkeep() noexcept { return {64, 8192, 1'000'000, 1'000'000, 8'000'000, 8}; }

/// An index of `bits` bits for `key` among the keys of `owner`. Neighbouring keys land far apart
/// (Fibonacci hashing), so that neighbouring data does not share cache lines of a table.
inline std::size_t scatter(std::uintptr_t key, const void* owner, unsigned bits) noexcept {
  const std::uint64_t mixed = (std::uint64_t{key} + address_of(owner)) * 0x9E3779B97F4A7C15U;
  return static_cast<std::size_t>(mixed >> (64 - bits));
}

/// Which of the 2 to the `bucket_bits` buckets a lock has. Every unlock asks, so it is kept short.
inline std::size_t bucket_index(const void* lock) noexcept {
  return static_cast<std::uint32_t>(address_of(lock)) * 0x9E3779B1U >> (32 - bucket_bits);
}

/// scatter() to `stripe_bits` bits, in fewer instructions, since every speculative access asks.
[[gnu::always_inline]] inline std::size_t stripe_index(std::uintptr_t block,
                                                       const void* lock) noexcept {
  return static_cast<std::uint32_t>(block + address_of(lock)) * 0x9E3779B1U >> (32 - stripe_bits);
}

/// The size of the blocks that conflict, as a power of two, for a policy that asks for `wanted`.
constexpr unsigned block_shift(unsigned wanted) noexcept { return wanted; }

/// Tell the simulator of a section's access to the data of `lock`.
inline void note_load(const void* /*lock*/, const void* /*place*/, std::size_t /*size*/,
                      source_site /*where*/) noexcept {}
inline void note_store(const void* /*lock*/, const void* /*place*/, std::size_t /*size*/,
                       source_site /*where*/) noexcept {}
/// The same for an atomic access.
inline void note_racing(const void* /*lock*/, const void* /*place*/, std::size_t /*size*/,
                        bool /*stores*/, source_site /*where*/) noexcept {}
inline void note_restart() noexcept {}
/// Tells it of memory that may have been another object's.
inline void note_new(const void* /*place*/, std::size_t /*size*/) noexcept {}

}  // namespace txsync::detail::native
