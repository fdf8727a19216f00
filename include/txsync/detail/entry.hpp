// From the public lock's calls to the layers below, with the observers around them.
#pragma once

#include <txsync/detail/adapt/advisor.hpp>
#include <txsync/detail/lock/requeue.hpp>
#include <txsync/detail/observers.hpp>
#include <txsync/detail/park/deadline.hpp>
#include <txsync/detail/section/conditions.hpp>
#include <txsync/detail/section/recursion.hpp>
#include <txsync/detail/section/run.hpp>

namespace txsync::detail {

/// A lock's state. Its destructor is trivial unless an observer must hear of it.
struct observed_word : lock_word {
#if TXSYNC_DETAIL_CHECKS || defined(TXSYNC_PROFILE)
  constexpr observed_word() noexcept = default;
  observed_word(const observed_word&) = delete;
  observed_word& operator=(const observed_word&) = delete;
  constexpr ~observed_word() {
    if (!std::is_constant_evaluated()) hooks::destroyed(*this);
  }
#endif
};

/// A lock's state, for the library's own use.
template <class Lock>
lock_word& word_of(Lock& lock) noexcept {
  return lock.state_;
}

/// Any of the lock… and try_lock… calls. Returns whether it got the lock.
template <bool Shared, bool Blocks>
[[gnu::always_inline]] inline bool enter_as_holder(lock_word& lock, const lock_policy& policy,
                                                   nanos deadline, source_site where = {}) {
  constexpr hold_kind kind{Shared, Blocks};
  const hooks::hold_note note = hooks::before_hold(lock, kind, where);
  bool taken = true;
  if constexpr (Blocks) {
    Shared ? lock_shared(lock, policy) : lock_exclusive(lock, policy);
  } else {
    taken = !Shared && deadline == 0 ? try_lock_exclusive(lock, policy)
                                     : lock_slowly(lock, policy, Shared, deadline);
  }
  hooks::after_hold(lock, kind, note, taken, where);
  return taken;
}

template <bool Shared, class Clock, class Duration>
bool enter_until(lock_word& lock, const lock_policy& policy,
                 const std::chrono::time_point<Clock, Duration>& moment) {
  return try_until_moment(
      moment, [&](nanos end) { return enter_as_holder<Shared, false>(lock, policy, end); });
}

template <bool Shared>
[[gnu::always_inline]] inline void leave_as_holder(lock_word& lock, source_site where) noexcept {
  hooks::before_release(lock, Shared, where);
  Shared ? unlock_shared(lock) : unlock_exclusive(lock);
}

/// A thread's only hold of a lock, which is exclusive. Empty if `lock` is null.
struct sole_hold {
  lock_word* lock = nullptr;
  const lock_policy* policy = nullptr;
  hold_count* count = nullptr;  // of a recursive lock
};

/// A condition variable's wait outside any section, which a notify requeues.
template <class TimeLeft, class Listen>
bool wait_as_holder(const void* condition, const sole_hold& hold, const TimeLeft& time_left,
                    const Listen& listen) {
  static_assert(instantiated<enrol_advisor<std::void_t<TimeLeft>>>);
  lock_word& lock = *hold.lock;
  const std::uintptr_t key = condition_key(condition);
  constexpr nanos longest_time_slice = 20'000'000;
  const bool may_yield = time_left() > longest_time_slice;
  requeued_waiter requeued(lock, *hold.policy);
  waiter notified(watchers_of(key), key, {.wake_up = &requeued.sleeper()});
  notified.divert_to(&requeued);
  if (hold.count) hold.count->clear();
  notified.enlist();
  leave_as_holder<false>(lock, {});
  // A notifier on another CPU, or behind others on this one, needs more than one turn.
  for (int offers = may_yield ? 3 : 0; offers > 0 && notified.is_listed(); --offers) {
    offer_cpu_while_it_pays();
  }
  return sleep_and_relock(notified, time_left, listen, [&]() noexcept {
    constexpr hold_kind kind{.shared = false, .blocks = true};
    const hooks::hold_note note = hooks::before_hold(lock, kind, {});
    requeued.take_lock();
    hooks::after_hold(lock, kind, note, true, {});
    if (hold.count) hold.count->restore();
  });
}

/// Runs `body` as a section of `lock`. Without an `Engine` to begin it, it is exclusive.
template <class Handle, bool Jumps, class Engine, class Body>
[[gnu::always_inline]] inline decltype(auto) run_in_lock(lock_word& lock, const rules& policy,
                                                         Body& body, source_site where) {
  static_assert(std::is_invocable_v<Body&, Handle&>,
                "txsync: a section's body must be callable with the handle. Write "
                "[&](auto& tx) { ... }");
  if constexpr (std::is_invocable_v<Body&, Handle&>) {
    frame section(current_context(), lock, policy, Jumps, where);
    hooks::before_section(section, std::is_void_v<Engine>);
    hooks::calls_body(section);
    if constexpr (std::is_void_v<Engine>) {
      begin_exclusive(section);
    } else {
      Engine::begin(section);
    }
    hooks::began(section);
    constexpr bool speculates = requires { typename Engine::always_speculates; };
    return run_section<Handle, Jumps, speculates>(section, body);
  }
}

}  // namespace txsync::detail
