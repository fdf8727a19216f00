// Ending a section: commit, rollback, and letting go of its locks.
#pragma once

#include <txsync/core/suspension.hpp>
#include <txsync/core/upgrade.hpp>
#include <txsync/core/watch_table.hpp>

namespace txsync::detail {

/// Commits an outermost section that has nothing to do but release its lock.
[[gnu::always_inline]] inline bool try_commit_quickly(context& self, frame& section) noexcept {
  lock_word& lock = *section.lock;
  const bool stored = self.undo.size() != 0;
  if (self.gate != gate::in_section || (stored && is_watched(lock))) [[unlikely]] {
    return false;
  }
  self.gate = 0;
  self.top = nullptr;
  self.undo.clear();
  if (self.speculating) {
    stop_speculating(self);
  } else {
    if (!stored) self.alike.stored_nothing();
    self.owns_lock = false;
    free_word(lock);
  }
  events::committed(section);
  return true;
}

/// Lets go of the locks and stripes that `section`, the innermost one, took. The list of inner
/// locks is left for the caller to cut.
inline void let_go(frame& section) noexcept {
  context& self = *section.owner;
  const frame::log_marks marks = section.marks();
  free_inner_locks(self, marks.inner_locks);
  if (section.parent) {
    release_claims(self, marks.claims);
    if (self.speculating) self.speculating->notify_watchers();
  } else if (self.speculating) {
    stop_speculating(self);
  } else if (std::exchange(self.owns_lock, false)) {
    free_word(*section.lock);
  }
}

/// Forgets an attempt that holds nothing any more.
inline void close_attempt(context& self) noexcept {
  delete self.extras.before_rerun;
  wake_source* sources = std::exchange(self.extras, {}).wake_sources;
  self.top = nullptr;
  self.gate &= ~(gate::in_section | gate::chores);
  self.inner_locks.reset();
  self.claims.reset();
  self.loads.reset();
  self.taken.clear();
  self.undo.unseal();
  self.undo.reset();
  while (sources) delete std::exchange(sources, sources->next);
}

/// A pinned attempt may have written plainly, as a holder does, so it wakes all who sleep on its
/// locks. Their addresses are only keys here.
inline void wake_lock_watchers(const context& self,
                               std::uint64_t bits = ~std::uint64_t{0}) noexcept {
  wake_watchers(lock_key(self.outermost->lock), bits);
  for (const lock_word* each : self.inner_locks) wake_watchers(lock_key(each), bits);
}

/// Makes an outermost section's or an open child's work final, and wakes whom it concerns.
inline void publish(frame& section) noexcept {
  context& self = *section.owner;
  const frame::log_marks marks = section.marks();
  flush_since(self, marks.actions);
  // An outer lock that is held in place will wake its sleepers when it is unlocked.
  bool watched = is_watched(*self.outermost->lock);
  for (const lock_word* each : self.inner_locks) watched = watched || is_watched(*each);
  self.actions.commit_since(marks.actions);
  let_go(section);
  if (!watched) return;

  // From here on, addresses are only keys.
  if (self.outermost->pinned) wake_lock_watchers(self);
  for (const undo_entry* each = self.undo.begin() + marks.undo; each != self.undo.end(); ++each) {
    for_each_watch_block(
        each->place, each->byte_count(),
        [](std::uintptr_t key, std::uint64_t bytes) { wake_watchers(key, bytes); });
  }
}

/// Runs the handlers of an attempt that has ended, and throws late_error if one threw or an xCall
/// failed late.
inline void run_handlers(context& self, bool committed) {
  const int failure = std::exchange(self.late_failure, 0);
  const std::exception_ptr error = self.actions.run_due();
  if (failure != 0 && !error) {
    fail_late(failure,
              committed ? "txsync: the section committed, but one of its xCalls failed late. The "
                          "others ran. Do not run the section again"
                        : "txsync: the section was rolled back, and one of its xCalls failed late. "
                          "The others ran. The section was not run again",
              committed);
  }
#if TXSYNC_DETAIL_EXCEPTIONS
  if (!error) return;
  try {
    std::rethrow_exception(error);
  } catch (...) {
    std::throw_with_nested(late_error(
        std::make_error_code(failure != 0 ? std::errc{failure} : std::errc::operation_canceled),
        committed ? "txsync: the section committed, but one of its handlers threw the nested "
                    "exception. The other handlers ran. Do not run the section again"
                  : "txsync: the section was rolled back, and one of its handlers threw the nested "
                    "exception. The other handlers ran. The section was not run again",
        committed));
  }
#endif
}

/// Undoes what `section`, the innermost one, has done since `marks`. It keeps its locks.
inline void undo_section(frame& section, frame::log_marks marks, const status& why) noexcept {
  context& self = *section.owner;
  undo_since(self.undo, marks.undo, section.stack_boundary, section.lock);
  self.actions.roll_back_since(marks.actions, why);
}

/// Whether a section's commit is final, and not just a merge into its parent.
inline bool commits_for_good(const frame& section) noexcept {
  return section.parent == nullptr || section.purpose == role::open_child;
}

/// Closes the innermost section, which has been undone.
inline void close_undone(frame& section) noexcept {
  if (section.parent) {
    // A child keeps its claims and its loads: its parent may act on what it saw.
    section.owner->top = section.parent;
  } else {
    let_go(section);
    close_attempt(*section.owner);
  }
}

inline void close_committed(frame& section) noexcept {
  context& self = *section.owner;
  if (commits_for_good(section)) publish(section);
  if (!section.parent) return close_attempt(self);
  if (section.purpose == role::open_child) {
    self.undo.truncate(section.inner_marks.undo);
    self.inner_locks.truncate(section.inner_marks.inner_locks);
    self.loads.truncate(section.inner_marks.loads);
  }
  self.top = section.parent;
  flush_if_irrevocable(self);
}

/// Calls `work` on the live actions of `section`, as its on_validate handlers may.
template <class Work>
void for_each_validator(frame& section, const Work& work) {
  context& self = *section.owner;
  if (!self.extras.has_validators || !commits_for_good(section)) return;
  struct validation {
    bool& running;
    ~validation() { running = false; }
  } guard{self.extras.validating = true};
  self.actions.for_each_since(section.marks().actions, work);
}

/// Has the next sections at `where` take the lock from the start, if this one came to need it.
inline void learn_habit(const frame& section, source_site where) noexcept {
  context& self = *section.owner;
  if (section.parent || !section.pinned || section.purpose == role::exclusive) return;
  self.extras.took_lock ? self.seen.took_lock(where) : self.seen.became_exclusive(where);
  self.gate |= gate::habitual;
}

/// Ends a section that an exception is leaving. That exception outranks those of handlers.
inline void abandon(frame& section, source_site where) {
  learn_habit(section, where);
  if (section.irrevocable) {
    const auto call = [](action& each) {
      guarded([&] { each.validate(); }, [] { return !handling_cancellation(); });
    };
    // If the thread is cancelled in one, the section must still end. None runs twice.
    guarded([&] { for_each_validator(section, call); },
            [&] { return abandon(section, where), false; });
    close_committed(section);
  } else {
    undo_section(section, section.marks(),
                 {status_of(section).attempt, restart_reason::exception, 0, where});
    if (section.pinned && !section.parent) wake_lock_watchers(*section.owner);
    close_undone(section);
  }
  events::abandoned(section);
  if (section.parent) return;
  section.owner->late_failure = 0;
  static_cast<void>(section.owner->actions.run_due());
}

/// For an exception that has left the body. True if the section is to restart instead, whatever
/// the body made of the restart's own exception; otherwise the section has ended.
[[gnu::noinline]] inline bool absorb_exception(frame& section, source_site where) {
  context& self = *section.owner;
  drop_pushed(self);
  if (self.pending.target) {
    if (!handling_cancellation()) return true;
    self.pending = {};
  }
  abandon(section, where);
  return false;
}

/// The first phase of a commit. Nothing can make the section lose from here on, since it has all
/// that it will access. If a handler throws, the section has ended.
inline void validate(frame& section, source_site where) {
  const auto check_and_call_handlers = [&] {
    if (drop_pushed(*section.owner)) {
      misuse("txsync: a body ended with an xpush() still open. Call xpop() in the body");
    }
    if (section.flat_depth != 0) {
      misuse(
          "txsync: a body ended with an xbegin() or cx_optimistic() still open. End it in the "
          "body");
    }
    for_each_validator(section, [](action& each) { each.validate(); });
  };
  guarded(check_and_call_handlers, [&] { return absorb_exception(section, where); });
}

[[gnu::noinline]] inline void commit(frame& section, source_site where) {
  context& self = *section.owner;
  validate(section, where);
  if (self.owns_lock && self.undo.size() == 0) self.alike.stored_nothing();
  if ((self.gate & gate::profiled) != 0 && !section.parent &&
      !self.lately.note_commit(self.attempt_size())) {
    self.gate &= ~gate::profiled;
  }
  learn_habit(section, where);
  close_committed(section);
  events::committed(section);
  if (section.parent) return;
  run_handlers(self, true);
}

}  // namespace txsync::detail
