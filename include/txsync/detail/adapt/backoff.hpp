// How long a section keeps away before its next attempt.
#pragma once

#include <txsync/detail/adapt/scheduling.hpp>

namespace txsync::detail {

inline constexpr unsigned first_round = 3;  // of a backoff after a conflict

/// Keeps away for a while after a conflict, the longer the sooner it followed the last one. When
/// sections always collide, that lets one thread run on, as it would under a good spinlock.
inline void spin_after_loss(const lock_policy& policy) noexcept {
  constexpr unsigned last_round = 32;
  // From one backoff to the next loss: meeting the rival, unwinding, and waiting for the winner.
  constexpr nanos cost_of_a_restart = 16'000;
  conflict_stats& stats = own_stats();
  const nanos time = platform::now();
  const nanos last_delay = policy.backoff(first_round + stats.backoff_round);
  if (time - stats.backoff_ended > 2 * last_delay + cost_of_a_restart) {
    stats.backoff_round /= 2;
  } else if (stats.backoff_round < last_round) {
    ++stats.backoff_round;
  }
  const nanos delay = policy.backoff(first_round + stats.backoff_round);
  // The clock's low bits keep threads that collided from coming back together.
  const nanos jitter = delay == 0 ? 0 : time % (delay / 2 + 1);
  stats.backoff_ended = platform::spin_until(time + delay - jitter);
}

/// advisor::back_off.
inline void back_off(frame& section, const restart_request& request, nanos since) noexcept {
  if (section.parent) return spin_after_loss(*section.owner->outermost->policy);
  conflict_stats& stats = own_stats();
  const bool waits = !section.past().take_lock && !request.blocked_on;
  const bool made_way =
      waits && scheduling::deschedule(section.policy->backoff(first_round + stats.backoff_round));
  const nanos back = platform::now();
  if (waits && request.winner.slot) request.winner.wait(section, request.winner);
  if (waits && !made_way) spin_after_loss(*section.policy);
  const nanos end = platform::now();
  // Other tasks' turns are no backoff: the wait that they replaced is taken to be the usual one.
  stats.note_backoff(made_way ? greater(end - back, stats.backoff) : end - since);
}

/// With more threads than CPUs, whoever is to end a wait may only need this one's, and then neither
/// side pays for a sleep. But a busy stranger keeps it for a whole time slice, which a sleeper
/// would have cut short; so after a slow offer the thread makes none for a long while.
inline void offer_cpu_while_it_pays() noexcept {
  constexpr nanos slow = 500'000;
  const nanos start = platform::now();
  if (start < own_stats().no_offers_until) return;
  platform::offer_cpu();
  if (const nanos took = platform::now() - start; took > slow) {
    own_stats().no_offers_until = after(start, 32 * took);
  }
}

}  // namespace txsync::detail
