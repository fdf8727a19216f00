// From the public lock's calls to the layers below, with the observers around them.
#pragma once

#include <txsync/detail/adapt/advisor.hpp>
#include <txsync/detail/observers.hpp>
#include <txsync/detail/park/deadline.hpp>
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
    taken = lock_slowly(lock, policy, Shared, deadline);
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
