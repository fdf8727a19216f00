// What the loser of a conflict over a stripe waits for before it runs again.
#pragma once

#include <txsync/backend/stripes.hpp>
#include <txsync/detail/section/revocable_wait.hpp>

namespace txsync::detail {

/// Waits until the winner gives something up.
inline void await_stripe(const conflict_winner& winner, const lock_word& lock,
                         const wait_limit& limit) noexcept {
  reader_slot& slot = *winner.slot;
  spin_then_park(slot.watchers, &slot, limit, platform::now() + spin_limit, [&] {
    return mark_in(slot, winner.claim) == mark::none ||
           !slot_state::is_in(slot.state.load(relaxed), &lock);
  });
}

/// The same, for an inner section whose parents still hold stripes. False if the wait could close a
/// cycle. Of sections that all wait as losers, the last to start sees the next one's flag, since
/// these accesses are sequentially consistent. The winner may also be waiting for the word's owner,
/// or be it, and the owner for this section; so the wait ends now and then to look.
inline bool stall_for_winner(context& self, const conflict_winner& winner) noexcept {
  constexpr nanos first_look = 100'000;
  mark_table& own = own_table(*self.speculating);
  const lock_word& lock = *self.outermost->lock;
  own.stalled.store(true, seq_cst);
  bool safe = !marks_of(*winner.slot)->stalled.load(seq_cst);
  if (safe) {
    const revocable_wait wait(self, lock);
    for (nanos nap = first_look; safe; nap = after(nap, nap / 2)) {
      const wait_limit limit = wait.limit().at_most_until(after(platform::now(), nap));
      await_stripe(winner, lock, limit);
      if (platform::now() < limit.deadline) break;
      safe = !wait.limit().reached() && !is_held(lock);
    }
  }
  own.stalled.store(false, seq_cst);
  return safe;
}

/// conflict_winner::wait.
inline bool wait_for_winner(const frame& loser, const conflict_winner& winner) noexcept {
  if (loser.parent) return stall_for_winner(*loser.owner, winner);
  await_stripe(winner, *loser.lock, {});
  return true;
}

}  // namespace txsync::detail
