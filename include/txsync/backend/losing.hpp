// The loser of a conflict over a stripe: how much of it restarts, and what it then waits for.
#pragma once

#include <txsync/backend/stripes.hpp>
#include <txsync/detail/section/revocable_wait.hpp>

namespace txsync::detail {

/// What a rival asks a doomed section to give up: a stripe, or only its own writes to it.
constexpr std::uint32_t demand_for(std::size_t stripe, bool to_write) noexcept {
  return static_cast<std::uint32_t>(stripe * 2 + (to_write ? 1 : 0));
}

/// Restarts the innermost section whose rollback frees the stripe that a rival wants.
[[gnu::noinline]] inline void answer_doom(context& self, source_site where) {
  reader_slot& own = *self.speculating;
  const std::uint32_t demand = own_table(own).wanted.load(relaxed);
  const auto in_the_way = [&](const claim& held) {
    return demand == demand_for(held.stripe(), true) ||
           (demand == demand_for(held.stripe(), false) && held.writes());
  };
  for (std::size_t index = 0; index < self.claims.size(); ++index) {
    if (!in_the_way(self.claims.begin()[index])) continue;
    frame* target = self.top;
    while (target->marks().claims > index) target = target->parent;
    restart(self, {.target = target,
                   .reason = restart_reason::conflict,
                   .where = where,
                   .place = own_table(own).wanted_place.load(relaxed)});
  }
  // It was meant for an earlier section. A rival of this one will ask again.
  own.state.fetch_and(~slot_state::doomed, relaxed);
  own.notify_watchers();
}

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
