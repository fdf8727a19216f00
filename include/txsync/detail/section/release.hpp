// Letting go of what an attempt holds, and what must come first.
#pragma once

#include <txsync/detail/lock/drain.hpp>
#include <txsync/detail/section/hooks.hpp>
#include <txsync/detail/section/logging.hpp>

namespace txsync::detail {

[[gnu::noinline]] inline void drain_readers(context& self) noexcept {
  lock_word& lock = *self.outermost->lock;
  const occupants all{.firm = true};
  if (!platform::poll([&] { return !occupant(lock, all); })) {
    hooks::pauses(self);
    wait_out(lock, *self.outermost->policy, all, {});
    hooks::resumes(self);
  }
  lock.word.store(lock.word.load(relaxed) & ~word::storing, relaxed);
  self.readers_inside = false;
  self.note_watchers_of(lock);
}

/// An owner may store atomically beside readers that validate. It calls this before it does
/// anything else to the lock's data, enters another section or lock, or leaves its body.
TXSYNC_DETAIL_INLINE inline void await_readers(context& self) noexcept {
  if (self.readers_inside) [[unlikely]] {
    drain_readers(self);
  }
}

inline void release_claims(context& self, std::size_t mark) noexcept {
  if (self.claims.size() > mark) self.mode->release_claims(self, mark);
}

TXSYNC_DETAIL_INLINE inline void stop_speculating(context& self) noexcept {
  if (!self.claims.empty()) self.mode->release_claims(self, 0);
  depart(*std::exchange(self.speculating, nullptr));
}

inline void free_inner_lock(context& self, lock_word& lock) noexcept {
  if (owned_by(lock, self.tag)) return free_word(lock);
  if (reader_slot* held = shared_slot(lock)) {
    depart(*held);
    return_if_unused(*held);
  }
}

/// Frees the inner locks from `mark` on, and leaves their list for the caller to cut. Newest first:
/// a lock may live in an object that an earlier one protects.
inline void free_inner_locks(context& self, std::size_t mark) noexcept {
  for_each_extension(self, [&](extension& each) { each.before_release(mark); });
  for (std::size_t index = self.inner_locks.size(); index-- > mark;) {
    free_inner_lock(self, *self.inner_locks.begin()[index]);
  }
}

/// Lets go of the locks and claims that `section`, the innermost one, took. The list of inner locks
/// is left for the caller to cut.
inline void let_go(frame& section) noexcept {
  context& self = *section.owner;
  const log_marks marks = section.marks();
  free_inner_locks(self, marks.inner_locks);
  if (section.parent) {
    release_claims(self, marks.claims);
    if (self.speculating) self.speculating->notify_watchers();
  } else if (self.speculating) {
    stop_speculating(self);
  } else if (self.owns_lock()) {
    free_word(*section.lock);
  }
}

/// Undoes an attempt whose bodies cannot be left just now, because it is suspended or a destructor
/// is running. If it speculates it also lets go of everything; an owner keeps its locks, since its
/// handles check nothing. Its next attempt owns the lock and notes its loads.
inline void abort_in_place(context& victim, const void* place) noexcept {
  if (std::exchange(victim.attempt.undone, true)) return;
  frame& outermost = *victim.outermost;
  history& past = outermost.past();
  past.take_lock = past.track_loads = true;
  victim.needs_slow_commit();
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
  victim.attempt.has_let_go = true;
}

}  // namespace txsync::detail
