// lock(), lock_shared() and their kin, for any backend.
#pragma once

#include <txsync/core/begin.hpp>
#include <txsync/core/phases.hpp>
#include <txsync/core/termination.hpp>
#include <txsync/core/watch_table.hpp>

namespace txsync::detail {

struct hold_kind {
  bool shared;
  bool blocks;  // with no time limit
};

/// Whether a section of the thread has `lock`, so that lock and unlock calls take and free nothing.
inline bool is_covered(const context& self, const lock_word& lock) noexcept {
  return (self.is_in(lock) && !self.extras.has_let_go) || is_lent(self, lock);
}

/// Pins the open sections for a caller that knows nothing of them, and may be a destructor. It
/// restarts them only if it must, and never while the stack unwinds: then it may return false.
inline bool pin_for_old_code(context& self) {
  refuse_while_validating(self);
  const auto unwinding = [&] {
    return std::uncaught_exceptions() > (self.speculating ? self.uncaught_before : 0);
  };
  if (self.pending.target && !unwinding()) leave_body(self);
  if (self.extras.has_let_go) return false;
  if (self.speculating && (self.pending.target || !insist_on_upgrade(self))) {
    if (unwinding()) return false;
    explain_termination();
    restart_as_owner(self, restart_reason::exclusive, {});
  }
  pin(self);
  self.extras.took_lock = true;
  return true;
}

/// What a lock call inside a body does first. True if a section has the lock, which is all it
/// needs.
inline bool section_covers(context& self, const lock_word& lock, bool writes) {
  if (std::exchange(self.recounting, false)) return true;
  prepare_to_reenter(self, lock);
  clear_way(self, lock, writes);
  if (!self.top) return is_lent(self, lock);
  if (!self.is_in(lock)) {
    if (!own_allocation::under_way()) pin_for_old_code(self);
  } else if (!pin_for_old_code(self)) {
    roll_back_suspended(self, nullptr);  // the caller then takes the lock as any holder does
  } else if (!self.pending.target) {
    become_exclusive(self, {});
  }
  return is_covered(self, lock);
}

/// After a lock call that no section covered.
inline bool note_hold(context& self, const lock_word& lock, bool taken) noexcept {
  if (!taken || !self.top || !self.top->pinned || own_allocation::under_way()) return taken;
  self.taken.add(&lock);
  self.undo.seal();
  return true;
}

[[gnu::noinline]] inline bool lock_slowly(lock_word& lock, const rules& policy, nanos deadline) {
  context& self = this_context();
  if (section_covers(self, lock, true)) return true;
  if (self.extras.xcalls && self.top->pinned && deadline == forever &&
      !own_allocation::under_way()) {
    self.extras.xcalls->take_irrevocably(lock, policy);
    return note_hold(self, lock, true);
  }
  return note_hold(self, lock, take_alone(lock, self.tag, policy, {.deadline = deadline}));
}

[[gnu::always_inline]] inline void lock_exclusive(lock_word& lock, const rules& policy) {
  const context* self = current_context();
  if (!self || (self->gate & (gate::in_section | gate::suspended)) != 0 ||
      !take_if_unchanged(lock, lock.word.load(relaxed), self->tag, policy)) [[unlikely]] {
    lock_slowly(lock, policy, forever);
  }
}

/// Before an unlock call. True if it has nothing more to do, since a section holds the lock.
inline bool only_counts(context& self, const lock_word& lock) noexcept {
  if (is_covered(self, lock)) {
    self.last_unlock = unlocked::lock_of_section;
    return true;
  }
  if (!self.top || own_allocation::under_way()) return false;
  self.last_unlock = self.taken.remove(&lock) ? unlocked::own_hold : unlocked::outer_hold;
  if (!self.taken.any()) self.undo.unseal();
  return false;
}

[[gnu::noinline]] inline void unlock_slowly(lock_word& lock) noexcept {
  if (only_counts(this_context(), lock)) return;
  // A holder's plain writes may have changed anything, so it wakes every sleeper of the lock.
  const bool watched = is_watched(lock);
  if (watched) lock.visitors.fetch_and(~visitors::watched, relaxed);
  free_word(lock);
  if (watched) wake_watchers(lock_key(&lock));
}

[[gnu::always_inline]] inline void unlock_exclusive(lock_word& lock) noexcept {
  const context* self = current_context();
  if (!self || (self->gate & (gate::in_section | gate::suspended)) != 0 || is_watched(lock))
      [[unlikely]] {
    return unlock_slowly(lock);
  }
  free_word(lock);
}

[[gnu::always_inline]] inline void count_shared_lock(context& root) noexcept {
  ++root.shared_locks;
  root.gate |= gate::sharing;
}

[[gnu::noinline]] inline bool lock_shared_slowly(lock_word& lock, const rules& policy,
                                                 nanos deadline) {
  context& self = this_context();
  if (section_covers(self, lock, false)) return true;
  if (seat* held = shared_seat(self, lock)) {
    // Queueing behind a writer that waits for this very thread would never end.
    ++held->extra_holds;
    return note_hold(self, lock, true);
  }
  const seat_pin pin(self);
  if (!share(lock, empty_seat(self), self.tag, policy, {.deadline = deadline})) return false;
  count_shared_lock(self.root());
  return note_hold(self, lock, true);
}

[[gnu::always_inline]] inline void lock_shared(lock_word& lock, const rules& policy) {
  context* self = current_context();
  if (self && self->gate == 0 && self->first_seat && try_share(lock, *self->first_seat))
      [[likely]] {
    return count_shared_lock(*self);
  }
  lock_shared_slowly(lock, policy, forever);
}

/// Any of the lock… and try_lock… calls. Returns whether it got the lock.
template <bool Shared, bool Blocks>
[[gnu::always_inline]] inline bool enter_as_holder(lock_word& lock, const rules& policy,
                                                   nanos deadline) {
  if constexpr (Blocks) {
    Shared ? lock_shared(lock, policy) : lock_exclusive(lock, policy);
    return true;
  } else {
    return Shared ? lock_shared_slowly(lock, policy, deadline)
                  : lock_slowly(lock, policy, deadline);
  }
}

[[gnu::always_inline]] inline void leave_shared(context& root, seat& held) noexcept {
  if (held.extra_holds != 0) [[unlikely]] {
    --held.extra_holds;
    return;
  }
  if (--root.shared_locks == 0) root.gate &= ~gate::sharing;
  stand(held);
}

[[gnu::noinline]] inline void unlock_shared_slowly(context& self, lock_word& lock) noexcept {
  if (only_counts(self, lock)) return;
  if (seat* held = shared_seat(self, lock)) leave_shared(self.root(), *held);
  if ((self.gate & gate::exiting) != 0) expect_clean_up(self);
}

[[gnu::always_inline]] inline void unlock_shared(lock_word& lock) noexcept {
  context& self = this_context();
  if (self.gate == gate::sharing && self.first_seat->presence.load(relaxed) ==
                                        (presence::in(&lock) | presence::shared)) [[likely]] {
    return leave_shared(self, *self.first_seat);
  }
  unlock_shared_slowly(self, lock);
}

}  // namespace txsync::detail
