// How long a section keeps away before its next attempt.
#pragma once

#include <txsync/detail/adapt/scheduling.hpp>

namespace txsync::detail {

/// How long a section keeps away after a conflict: the longer, the more it has lost.
inline nanos delay_after_loss(frame& outermost) noexcept {
  constexpr unsigned first_round = 3;
  return outermost.policy->backoff(first_round + outermost.past().losses);
}

inline void spin_for_about(nanos delay) noexcept {
  const nanos time = platform::now();
  // The clock's low bits keep threads that collided from coming back together.
  platform::spin_until(time + delay - time % (delay / 2 + 1));
}

/// advisor::back_off.
inline void back_off(frame& section, const restart_request& request, nanos since) noexcept {
  if (section.parent) return spin_for_about(delay_after_loss(*section.owner->outermost));
  conflict_stats& stats = own_stats();
  const nanos delay = delay_after_loss(section);
  const bool waits = !section.past().take_lock && !request.blocked_on;
  const bool made_way = waits && scheduling::deschedule(delay);
  const nanos back = platform::now();
  if (waits && request.winner.slot) request.winner.wait(section, request.winner);
  // One that has lost to the owner of the word waits for the word anyway.
  if (waits && !made_way && request.place) spin_for_about(delay);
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
