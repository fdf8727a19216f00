// Starting a section inside another.
//
// Invariants:
// - An inner section is a set of marks in the attempt's logs. It rolls back to them, and a closed
//   one commits by forgetting them.
// - A further lock is taken alone, and held until the attempt ends.
#pragma once

#include <txsync/detail/section/begin.hpp>

namespace txsync::detail {

/// May restart the attempt.
inline void take_inner_lock(context& self, lock_word& lock, const lock_policy& policy,
                            source_site where) {
  reserve(self, self.inner_locks, 1);
  abort_suspended_in(self, lock);
  if (!(self.outermost->pinned && extension_takes(self, lock, policy)) &&
      !take_alone(lock, self.tag, policy, {.deadline = 0})) {
    const bool taken = take_alone(lock, self.tag, policy, revocable_wait(self, lock).limit());
    if (!taken) abort_self(self, &lock, where);
  }
  self.inner_locks.push(&lock);
}

/// How an open section or an earlier one of the attempt came into `lock`, if any did.
inline bool find_entry_mode(context& self, const lock_word& lock, entry_mode& found) noexcept {
  found = entry_mode::own;
  // Without this, a nest of many locks would take time in the square of their number.
  if (&lock != self.outermost->lock && !owned_by(lock, self.tag) && !shared_slot(lock))
    return false;
  for (const frame* each = self.top; each; each = each->parent) {
    if (each->lock == &lock) {
      found = each->entry;
      return true;
    }
  }
  return self.is_in(lock);
}

/// Gets an inner section into its lock. May restart the attempt.
inline void enter_inner(frame& section) {
  context& self = *section.owner;
  refuse_while_validating(self);
  resume_restart(self);
  await_readers(self);
  if (find_entry_mode(self, *section.lock, section.entry)) return;
  section.entry = entry_mode_in(self, *section.lock);
  if (section.entry == entry_mode::own) {
    hooks::begins_slowly(section);
    take_inner_lock(self, *section.lock, *section.policy, section.where);
  } else {
    self.attempt.in_place = true;
  }
}

/// Opens `section` inside the innermost one.
inline void open_inner(frame& section) noexcept {
  context& self = *section.owner;
  await_readers(self);
  heed_body_holds(self);
  section.jumps = section.jumps && self.top->jumps;  // safe only if every open section asked for it
  section.parent = self.top;
  section.inner_marks = self.marks();
  choose_checks(section);
  self.top = &section;
  self.needs_slow_commit();
}

[[gnu::noinline]] inline void begin_inner(frame& section) {
  enter_inner(section);
  open_inner(section);
}

/// Begins a section that is irrevocable from the start, as are then all around it.
[[gnu::noinline]] inline void begin_exclusive(frame& section) {
  context& self = adopt(section);
  if (self.top) {
    // The lock comes first, while the attempt can still abort itself.
    enter_inner(section);
    refuse_under_shared(section);
    become_exclusive(self, section.where);
    open_inner(section);
  } else {
    section.entry = entry_mode_in(self, *section.lock);
    refuse_under_shared(section);
    section.past().take_lock = true;
    begin_outermost(section);
  }
  prepare_to_reenter(self, *section.lock, entry_kind::hold);
  section.purpose = role::exclusive;
  section.pinned = section.irrevocable = true;
  self.needs_slow_commit();
}

}  // namespace txsync::detail
