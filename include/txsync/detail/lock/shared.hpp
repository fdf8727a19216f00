// Entering as a shared holder. Such holders must be kept apart from optimistic readers that store
// side by side, at no cost to either while only one kind is about. So the word's `storing` bit says
// whose phase it is, and changing it takes the word for a moment. Optimistic readers that have not
// stored run on through both phases.
//
// Invariants:
// - While `storing` is set, no shared holder is inside.
// - While it is clear and the word is free, nobody inside has stored.
// try_join_storing_phase() sets a slot's `stored` flag and then reads `storing`; share() clears
// `storing` and then reads the flags. All four are sequentially consistent, so one sees the other.
#pragma once

#include <txsync/detail/lock/drain.hpp>

namespace txsync::detail {

/// The fast way in for a shared holder.
[[gnu::always_inline]] inline bool try_share(lock_word& lock, reader_slot& own) noexcept {
  constexpr std::uint64_t closed = word::owner | word::storing;
  // Looking first spares an owner from waiting for somebody who is about to turn back.
  if ((lock.word.load(relaxed) & closed) != 0) return false;
  if ((visit(lock, own, slot_state::shared) & closed) == 0) [[likely]] {
    return true;
  }
  depart(own);
  return false;
}

/// Enters as a shared holder, waiting as long as it takes. False at the limit.
inline bool share(lock_word& lock, reader_slot& own, std::uint64_t tag, const lock_policy& policy,
                  const wait_limit& limit) noexcept {
  bool claimed = false;
  const auto enter = [&] {
    if (try_share(lock, own)) return true;
    return claimed =
               (lock.word.load(relaxed) & word::storing) != 0 && try_claim_unreserved(lock, tag);
  };
  if (enter() || spin_for_word(lock, policy, limit, enter)) {
    if (!claimed) return true;
  } else if (!queue_for_word(lock, tag, policy, limit)) {
    return false;
  }
  occupants writers = occupants::with(slot_state::stored);
  for (unsigned steps = 1; (lock.word.load(relaxed) & word::storing) != 0;) {
    rewrite_word(lock, word::storing, 0);
    if (wait_out(lock, policy, writers, limit)) break;
    rewrite_word(lock, word::storing, word::storing);
    if (!step_back(lock, policy, limit)) return false;
    writers.firm = ++steps > most_steps_back;
  }
  visit(lock, own, slot_state::shared);
  free_word(lock);
  return true;
}

/// For an optimistic reader. False, with nothing done, if it is the shared holders' phase.
inline bool try_join_storing_phase(lock_word& lock, reader_slot& own) noexcept {
  own.state.fetch_or(slot_state::stored, seq_cst);
  if ((lock.word.load(seq_cst) & word::storing) != 0) [[likely]] {
    return true;
  }
  own.state.fetch_and(~slot_state::stored, release);  // pairs with occupant()
  own.notify_watchers();
  return false;
}

/// For an optimistic reader that has claimed the word, and waited the shared holders out.
inline void open_storing_phase(lock_word& lock, reader_slot& own) noexcept {
  own.state.fetch_or(slot_state::stored, seq_cst);
  rewrite_word(lock, word::storing, word::storing);
}

}  // namespace txsync::detail
