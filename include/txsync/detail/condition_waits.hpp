// Chooses how a guard waits on a condition variable, and lets a stop request end the wait.
//
// No request is lost. The callback is registered after the waiter is listed. So an earlier request
// runs the callback at once, and a later one is ordered after the listing by the registration.
//
// No notify is lost either. The callback wakes every waiter, so it takes nobody's turn, and a
// waiter always tests its predicate before it returns. Like a notify, it requeues those it can.
//
// The callback's destructor blocks while another thread runs it. So it is registered only during
// the sleep, when the waiter has released the lock and no restart can skip that destructor.
#pragma once

#include <mutex>

#include <txsync/detail/declarations.hpp>
#include <txsync/detail/entry.hpp>

namespace txsync::detail {

/// The hold that a guard stands for, where its type shows that. This overload turns away derived
/// classes, which may do more in lock() and unlock(). A recursive lock has an overload of its own.
template <class Guard>
void sole_hold_in(Guard& guard) = delete;

template <class Backend>
sole_hold sole_hold_in(basic_cx_lock<Backend>& lock) noexcept {
  return {&word_of(lock), &engine_of<Backend>::holding};
}

template <class Lock>
auto sole_hold_in(std::unique_lock<Lock>& guard) noexcept
    -> decltype(sole_hold_in(*guard.mutex())) {
  return guard.owns_lock() ? sole_hold_in(*guard.mutex()) : sole_hold{};
}

struct no_listener {
  std::nullptr_t operator()() const noexcept { return nullptr; }
};

/// Releases the guard's lock, sleeps, and takes it again. False if `time_left()` ran out before a
/// notify.
template <class Guard, class TimeLeft, class Listen = no_listener>
bool wait_once(const void* condition, Guard& guard, const TimeLeft& time_left,
               const Listen& listen = {}) {
  if constexpr (requires { sole_hold_in(guard); }) {
    if (const sole_hold hold = sole_hold_in(guard); hold.lock && !is_delegated()) {
      return wait_as_holder(condition, hold, time_left, listen);
    }
  }
  return wait_with_guard(condition, guard, time_left, listen);
}

/// Not a notify, which a section would put off until its commit: no rollback undoes a request.
struct stop_waker {
  std::uintptr_t key;
  void operator()() const noexcept { wake_watchers(key); }
};

/// Waits until `ready()`, a stop request or the end of `time_left()`, and returns `ready()`. The
/// token and callback types are parameters because the checker cannot run the standard's.
template <template <class> class Callback, class Guard, class Token, class TimeLeft, class Ready>
bool wait_unless_stopped(const void* condition, Guard& guard, const Token& token,
                         const TimeLeft& time_left, Ready& ready) {
  const auto listen = [&] {
    return Callback<stop_waker>(token, stop_waker{condition_key(condition)});
  };
  for (bool in_time = true;; in_time = time_left() > 0) {
    // First, so that `ready` sees whatever was done before the request.
    const bool stopped = token.stop_requested();
    if (ready()) return true;
    if (stopped || !in_time) return false;
    detail::wait_once(condition, guard, time_left, listen);
  }
}

}  // namespace txsync::detail
