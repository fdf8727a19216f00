// The seam under TXSYNC_SIMULATED: native.hpp's names, sent to the running machine if there is one.
#pragma once

#include <txsync/detail/platform/native.hpp>
#include <txsync/detail/platform/simulated_atomic.hpp>

namespace txsync::detail::simulated {

template <class T>
using atomic = basic_atomic<T, false>;

using native::bucket_bits;
using native::enrol_seam;
using native::enrol_states;
using native::enrol_thread_exit;
using native::states;
using native::stripe_bits;

inline housekeeping upkeep() noexcept {
  return running_machine ? running_machine->upkeep() : native::upkeep();
}

inline nanos now() noexcept { return running_machine ? running_machine->now() : native::now(); }

inline nanos coarse_now() noexcept { return running_machine ? 0 : native::coarse_now(); }
inline int os_priority() noexcept { return running_machine ? 0 : native::os_priority(); }

template <class Clock, class Duration>
nanos time_until(const std::chrono::time_point<Clock, Duration>& moment) {
  const nanos span = native::time_until(moment);
  if (!running_machine || requires { Clock::is_simulated; }) return span;
  return running_machine->time_until(static_cast<long double>(moment.time_since_epoch().count()),
                                     span);
}

inline nanos spin_until(nanos moment) noexcept {
  return running_machine ? running_machine->spin_until(moment) : native::spin_until(moment);
}

template <class Ready>
bool poll(const Ready& ready) noexcept {
  return running_machine ? ready() : native::poll(ready);
}

inline void offer_cpu() noexcept {
  running_machine ? static_cast<void>(running_machine->spin_until(0)) : native::offer_cpu();
}

// A simulation has no fibers of the user's.
inline nanos hold_thread_until(nanos moment) noexcept { return spin_until(moment); }
constexpr fiber_host* host_of_fiber() noexcept { return nullptr; }
constexpr bool shares_its_thread() noexcept { return false; }

inline nanos switch_cost() noexcept {
  return running_machine ? running_machine->switch_cost() : native::switch_cost();
}

inline bool yield_to_replacement() noexcept {
  return running_machine ? running_machine->yield_to_replacement() : native::yield_to_replacement();
}

inline void futex_wait(atomic<std::uint32_t>& word, std::uint32_t expected, nanos deadline,
                       source_site where) noexcept {
  if (!running_machine) return native::futex_wait(word.real_, expected, deadline);
  atomic_step check = word.step(atomic_step::load, 0, std::memory_order_relaxed, where);
  check.expected = expected;
  running_machine->futex_wait(check, deadline);
}

inline void futex_wake(const void* word) noexcept {
  running_machine ? running_machine->futex_wake(word) : native::futex_wake(word);
}

inline void light_fence() noexcept {
  running_machine ? running_machine->light_fence() : native::light_fence();
}

inline bool heavy_fence() noexcept {
  return running_machine ? running_machine->heavy_fence() : native::heavy_fence();
}

/// A `T` in its first state, which is never used or destroyed. Copying its bytes is far quicker
/// than constructing a table of atomics in each run.
template <class T>
union pristine {
  constexpr pristine() noexcept : object{} {}
  constexpr ~pristine() {}  // NOLINT(modernize-use-equals-default): that one would be deleted
  T object;
};

template <class T>
inline constinit pristine<T> pristine_of;
template <class T>
inline constexpr blueprint blueprint_of{&pristine_of<T>, sizeof(T)};

template <class T>
T& process_state() noexcept {
  if (!running_machine) return native::process_state<pristine<T>>().object;
  return *static_cast<T*>(running_machine->process_state(blueprint_of<T>));
}

template <class T>
T& thread_state() noexcept {
  if (!running_machine) return native::thread_state<T>();
  return *static_cast<T*>(running_machine->thread_state(blueprint_of<T>));
}

template <class T>
T* make_immortal() {
  if (!running_machine) return native::make_immortal<T>();
  return static_cast<T*>(running_machine->make_immortal(blueprint_of<T>));
}

template <void (*CleanUp)(void*)>
void at_thread_exit(void* argument) noexcept {
  if (!running_machine) return native::at_thread_exit<CleanUp>(argument);
  running_machine->at_thread_exit(CleanUp, argument);
}

inline std::size_t scatter(std::uintptr_t key, const void* owner, unsigned bits) noexcept {
  if (!running_machine) return native::scatter(key, owner, bits);
  return running_machine->number_for(key, owner, bits);
}

inline std::size_t bucket_index(const void* lock) noexcept {
  return running_machine ? scatter(0, lock, bucket_bits) : native::bucket_index(lock);
}

inline std::size_t stripe_index(std::uintptr_t block, const void* lock) noexcept {
  return running_machine ? scatter(block, lock, stripe_bits) : native::stripe_index(block, lock);
}

inline unsigned block_shift(unsigned wanted) noexcept {
  return running_machine ? running_machine->block_shift(wanted) : wanted;
}

inline void note_load(const void* lock, const void* place, std::size_t size,
                      source_site where) noexcept {
  if (running_machine) running_machine->note_access(lock, place, size, false, where);
}

inline void note_store(const void* lock, const void* place, std::size_t size,
                       source_site where) noexcept {
  if (running_machine) running_machine->note_access(lock, place, size, true, where);
}

inline void note_racing(const void* lock, const void* place, std::size_t size, bool stores,
                        source_site where) noexcept {
  if (running_machine) running_machine->note_racing(lock, place, size, stores, where);
}

inline void note_restart() noexcept {
  if (running_machine) running_machine->note_restart();
}

inline void note_new(const void* place, std::size_t size) noexcept {
  if (running_machine) running_machine->note_new(place, size);
}

}  // namespace txsync::detail::simulated
