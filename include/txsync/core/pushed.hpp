// A thread that enters a lock again after xpush, while a section of its own is suspended in it.
//
// The suspended section cannot answer a summons, so nobody may wait for it on the thread's behalf:
// wherever it is, or might be, in the way, the thread rolls it back on the spot, and it restarts at
// xpop. So that this does not repeat, its next attempt owns the lock and notes its loads. The new
// section then runs in place, and only an overlap of the very bytes rolls the suspended one back.
#pragma once

#include <txsync/core/context.hpp>

namespace txsync::detail {

inline void release_claims(context& self, std::size_t mark) noexcept {
  if (self.claims.size() > mark) self.mode->release_claims(self, mark);
}

inline void stop_speculating(context& self) noexcept {
  release_claims(self, 0);
  stand(*std::exchange(self.speculating, nullptr));
}

inline void free_inner_lock(context& self, lock_word& lock) noexcept {
  if (!self.extras.xcalls || owned_by(lock, self.tag)) return free_word(lock);
  if (seat* held = shared_seat(self, lock)) stand(*held);
}

/// Frees the inner locks from `mark` on, and leaves their list for the caller to cut. Newest first:
/// a lock may live in an object that an earlier one protects.
inline void free_inner_locks(context& self, std::size_t mark) noexcept {
  if (self.extras.xcalls) self.extras.xcalls->release_since(mark);
  for (std::size_t index = self.inner_locks.size(); index-- > mark;) {
    free_inner_lock(self, *self.inner_locks.begin()[index]);
  }
}

/// Undoes a suspended attempt. If it speculates it also lets go of everything; an owner keeps its
/// locks, since its handles check nothing.
inline void roll_back_suspended(context& victim, const void* place) noexcept {
  if (std::exchange(victim.extras.undone, true)) return;
  frame& outermost = *victim.outermost;
  history& past = outermost.past();
  past.take_lock = past.track_loads = true;
  victim.gate |= gate::chores;
  victim.pending = {
      .target = &outermost, .reason = restart_reason::conflict, .where = {}, .place = place};
  undo_since(victim.undo, 0, outermost.stack_boundary, outermost.lock);
  victim.actions.roll_back_since(nullptr, {past.last.attempt, restart_reason::conflict, 0, {}});
  victim.loads.clear();
  for (frame* each = victim.top; each->parent; each = each->parent) each->inner_marks = {};
  if (!victim.speculating) return;
  past.last_sizes = victim.sizes();
  free_inner_locks(victim, 0);
  victim.inner_locks.clear();
  stop_speculating(victim);
  victim.extras.has_let_go = true;
}

/// Calls `visit` on each context that the thread has suspended with a section open.
template <class Visit>
void for_each_suspended(const context& self, const Visit& visit) {
  for (context* each = self.suspender; each; each = each->suspender) {
    if (each->top) visit(*each);
  }
}

/// Before the thread waits in `lock`: rolls back the suspended sections that speculate there.
inline void stand_aside(const context& self, const lock_word& lock,
                        const void* place = nullptr) noexcept {
  for_each_suspended(self, [&](context& each) {
    if (each.speculating && each.is_in(lock)) roll_back_suspended(each, place);
  });
}

inline bool has_alone(const context& suspended, const lock_word& lock) noexcept {
  return !suspended.extras.has_let_go && suspended.is_in(lock) && owned_by(lock, suspended.tag);
}

/// Whether a suspended section owns `lock`, which the thread then uses in place.
inline bool is_lent(const context& self, const lock_word& lock) noexcept {
  bool lent = false;
  for_each_suspended(self, [&](context& each) { lent = lent || has_alone(each, lock); });
  return lent;
}

/// Whether a suspended attempt knows all that it has touched, and has no stripes to protect it.
inline bool can_lend(const context& suspended) noexcept {
  return !suspended.speculating && suspended.extras.tracks_loads;
}

/// Asked when an attempt begins, since its first handle serves for the locks that it enters later.
inline bool may_borrow(const context& self) noexcept {
  bool found = false;
  for_each_suspended(self, [&](context& each) { found = found || can_lend(each); });
  return found;
}

/// For a section that enters `lock` in place. The loan lasts until xpop.
inline void borrow(const context& self, const lock_word& lock) noexcept {
  for_each_suspended(self, [&](context& each) {
    if (!has_alone(each, lock)) return;
    each.gate |= gate::chores;
    each.extras.lends = true;
  });
}

/// Before the thread enters `lock` in any way. Throws usage_error if a suspended section forbids
/// it.
inline void prepare_to_reenter(const context& self, const lock_word& lock) {
  for (const context* inner = &self; inner->suspender; inner = inner->suspender) {
    context& outer = *inner->suspender;
    if (!outer.is_in(lock)) continue;
    if (!inner->pushed) {
      misuse(
          "txsync: this lock belongs to a section that is suspended. Use it before or after "
          "suspend(), or use open_nested() instead");
    }
    if (outer.outermost->pinned) {
      misuse(
          "txsync: this lock belongs to a transaction that xpush() suspended after it became "
          "exclusive, so it cannot be rolled back to make way. Use the lock after xpop()");
    }
    const bool can_run_beside = outer.speculating && outer.outermost->lock == &lock;
    if (!can_run_beside && !can_lend(outer)) roll_back_suspended(outer, nullptr);
  }
}

/// Before an access of a section that has borrowed a lock.
inline void check_against_lenders(const context& self, access wanted, bool stores) noexcept {
  for_each_suspended(self, [&](context& each) {
    if (!each.extras.lends) return;
    bool conflicts = false;
    for (const undo_entry& stored : each.undo) {
      conflicts = conflicts || wanted.overlaps(stored.extent());
    }
    for (const access& loaded : each.loads) {
      conflicts = conflicts || (stores && wanted.overlaps(loaded));
    }
    if (conflicts) roll_back_suspended(each, wanted.place);
  });
}

/// Before a section that may have borrowed a lock goes on with plain accesses.
inline void roll_back_lenders(const context& self) noexcept {
  if (!self.extras.borrows) return;
  for_each_suspended(self, [](context& each) {
    if (each.extras.lends) roll_back_suspended(each, nullptr);
  });
}

/// Before the thread holds `lock`, and may then read any of its data plainly, or also write it.
inline void clear_way(const context& self, const lock_word& lock, bool writes) noexcept {
  for_each_suspended(self, [&](context& each) {
    if (each.is_in(lock) && (writes || each.speculating || each.undo.size() != 0)) {
      roll_back_suspended(each, nullptr);
    }
  });
}

}  // namespace txsync::detail
