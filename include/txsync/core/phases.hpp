// Keeps shared holders apart from sections that store side by side, at no cost to either while
// only one kind is about. The word's `storing` bit says whose phase it is, and changing it takes
// the word for a moment. Sections that have not stored run on through both phases.
//
// Invariants:
// - While `storing` is set, no shared holder is inside.
// - While it is clear and the word is free, no section inside has stored.
// A section sets its `stored` flag and then reads `storing`; a shared holder clears `storing` and
// then reads the flags. All four are sequentially consistent, so one sees the other.
#pragma once

#include <txsync/core/drain.hpp>
#include <txsync/core/revocable_wait.hpp>

namespace txsync::detail {

/// The fast way in for a shared holder.
[[gnu::always_inline]] inline bool try_share(lock_word& lock, seat& own) noexcept {
  constexpr std::uint64_t closed = word::owner | word::storing;
  // Looking first spares an owner from waiting for somebody who is about to turn back.
  if ((lock.word.load(relaxed) & closed) != 0) return false;
  if ((visit(lock, own, presence::shared) & closed) == 0) [[likely]] {
    return true;
  }
  stand(own);
  return false;
}

/// Enters as a shared holder, waiting as long as it takes. False at the limit.
inline bool share(lock_word& lock, seat& own, std::uint64_t tag, const rules& policy,
                  const wait_limit& limit) noexcept {
  bool claimed = false;
  const auto enter = [&] {
    if (try_share(lock, own)) return true;
    return claimed = (lock.word.load(relaxed) & word::storing) != 0 && try_claim_in_turn(lock, tag);
  };
  if (enter() || spin_for_word(lock, policy, limit, enter)) {
    if (!claimed) return true;
  } else if (!queue_for_word(lock, tag, policy, limit)) {
    return false;
  }
  occupants writers = occupants::with(presence::stored);
  for (unsigned steps = 1; (lock.word.load(relaxed) & word::storing) != 0;) {
    rewrite_word(lock, word::storing, 0);
    if (wait_out(lock, policy, writers, limit)) break;
    rewrite_word(lock, word::storing, word::storing);
    if (!step_back(lock, policy, limit)) return false;
    writers.firm = ++steps > most_steps_back;
  }
  visit(lock, own, presence::shared);
  free_word(lock);
  return true;
}

/// Starts the storing phase, or waits for the word's owner, who may. False at the wait's limit.
inline bool open_storing_phase(context& self) noexcept {
  lock_word& lock = *self.outermost->lock;
  const rules& policy = *self.outermost->policy;
  if (try_claim(lock, self.tag)) {
    constexpr occupants sharers = occupants::with(presence::shared);
    const bool open = !occupant(lock, sharers) ||
                      wait_out(lock, policy, sharers, revocable_wait(self, lock).limit());
    if (open) {
      self.speculating->presence.fetch_or(presence::stored, seq_cst);
      rewrite_word(lock, word::storing, word::storing);
    }
    free_word(lock);
    return open;
  }
  const revocable_wait wait(self, lock);
  const auto changed = [&] {
    const std::uint64_t value = lock.word.load(relaxed);
    return !word::held(value) || (value & word::storing) != 0 || wait.limit().summoned();
  };
  for (const nanos start = platform::now(); !changed();) {
    if (platform::spin_until(0) - start >= spin_limit) {
      alarm(lobby_of(&lock).alarms, &lock, wait.limit()).sleep_unless(changed);
      break;
    }
  }
  return !wait.limit().reached();
}

/// Gives a speculating section the right to store beside others. May restart it.
inline void admit_stores(context& self, source_site where) {
  constexpr unsigned most_tries = 16;
  seat& own = *self.speculating;
  for (unsigned tries = 0; (own.presence.load(relaxed) & presence::stored) == 0; ++tries) {
    own.presence.fetch_or(presence::stored, seq_cst);
    if ((self.outermost->lock->word.load(seq_cst) & word::storing) != 0) [[likely]] {
      return;
    }
    own.presence.fetch_and(~presence::stored, release);
    own.notify_watchers();
    // Only the queue guarantees a turn against shared holders that keep changing the phase.
    if (tries == most_tries) restart_as_owner(self, restart_reason::conflict, where);
    if (!open_storing_phase(self)) {
      heed_summons(self, where);
      if (self.inner_locks.size() != 0) give_way(self, nullptr, where);
    }
  }
}

}  // namespace txsync::detail
