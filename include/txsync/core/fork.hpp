// What the child of a fork does about the seats of the threads that it has lost.
//
// Invariants, once each process state's after_fork() has run:
// - No table refers to a lost thread's stack, and no mutex of the library's is held.
// - A lost thread has no seat, stripe or sentinel, so a new lock at an old address starts clean.
// - A lock whose data a lost thread may have changed stays held, as a mutex would.
// - The forking thread keeps all that it held.
#pragma once

#include <txsync/core/context.hpp>

namespace txsync::detail {

/// Whether `test` holds for any of the calling thread's seats.
template <class Test>
bool any_own_seat(const Test& test) noexcept {
  context* self = current_context();
  seat* each = self ? self->root().first_seat : nullptr;
  while (each && !test(*each)) each = each->sibling;
  return each != nullptr;
}

struct TXSYNC_DETAIL_VISIBLE lost_seats {
  static void after_fork() noexcept {
    seats().mend_lists();
    any_own_seat([](seat& own) { return own.forget_others(), false; });
    seats().find(all_lanes, [](seat& each) {
      each.forget_others();
      if (each.taken() && !any_own_seat([&](seat& own) { return &own == &each; })) vacate(each);
      return false;
    });
  }

 private:
  static void vacate(seat& lost) noexcept {
    const std::uint64_t seen = lost.presence.exchange(presence::empty, relaxed);
    if ((seen & presence::stored) == 0) return;
    auto& lock = *static_cast<lock_word*>(presence::lock_in(seen));
    const std::uint64_t value = lock.word.load(relaxed);
    if (!word::held(value) && (value & word::storing) != 0) try_claim(lock, value, new_tag());
  }
};

/// Never called: naming the state is what enrols it.
inline void enrol_lost_seats() noexcept { platform::process_state<lost_seats>(); }

}  // namespace txsync::detail
