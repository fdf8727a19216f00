// Ending a section: commit, rollback, and letting go of its locks.
#pragma once

#include <txsync/core/upgrade.hpp>

namespace txsync::detail {

/// Commits an outermost section that has nothing to do but release its lock.
[[gnu::always_inline]] inline bool try_commit_quickly(frame& section) noexcept {
  context& self = *section.owner;
  if (self.gate != gate::in_section) [[unlikely]] {
    return false;
  }
  self.gate = 0;
  self.top = nullptr;
  self.undo.clear();
  if (self.speculating) {
    stop_speculating(self);
  } else {
    self.owns_lock = false;
    free_word(*section.lock);
  }
  return true;
}

/// Newest first, and before the outer ones: a lock may live in an object that another protects.
inline void leave_inner_locks(context& self, std::size_t mark) noexcept {
  for (std::size_t index = self.inner_locks.size(); index-- > mark;) {
    free_word(*self.inner_locks.begin()[index]);
  }
  self.inner_locks.truncate(mark);
}

/// Lets go of everything that the attempt holds. Its stores are final or undone by now.
inline void leave_locks(context& self) noexcept {
  leave_inner_locks(self, 0);
  if (self.speculating) stop_speculating(self);
  if (std::exchange(self.owns_lock, false)) free_word(*self.outermost->lock);
  self.top = nullptr;
  self.gate &= ~(gate::in_section | gate::chores);
  self.inner_locks.reset();
  self.claims.reset();
  self.undo.reset();
}

/// Runs the handlers of an attempt that has ended, and throws late_error if one threw.
inline void run_handlers(context& self, [[maybe_unused]] bool committed) {
  [[maybe_unused]] const std::exception_ptr error = self.actions.run_due();
#if TXSYNC_DETAIL_EXCEPTIONS
  if (!error) return;
  try {
    std::rethrow_exception(error);
  } catch (...) {
    std::throw_with_nested(late_error(
        std::make_error_code(std::errc::operation_canceled),
        committed ? "txsync: the section committed, but one of its handlers threw the nested "
                    "exception. The other handlers ran. Do not run the section again"
                  : "txsync: the section was rolled back, and one of its handlers threw the nested "
                    "exception. The other handlers ran. The section was not run again",
        committed));
  }
#endif
}

/// Undoes what `section`, the innermost one, has done. It stays open and keeps its locks.
inline void undo_section(frame& section, const status& why) noexcept {
  context& self = *section.owner;
  const frame::log_marks marks = section.marks();
  undo_since(self.undo, marks.undo, section.stack_boundary, self.outermost->lock);
  self.actions.roll_back_since(marks.actions, why);
}

/// Closes the innermost section, which keeps whatever it has not undone.
inline void close_section(frame& section) noexcept {
  context& self = *section.owner;
  if (section.parent) {
    // A closed child keeps its claims even after a rollback: its parent may act on what it saw.
    self.top = section.parent;
  } else {
    self.actions.commit_since(nullptr);
    leave_locks(self);
  }
}

inline status status_of(const frame& section) noexcept {
  return section.has_past ? section.lazy_past.last : status{};
}

/// Ends a section that an exception is leaving. That exception outranks those of handlers.
inline void abandon(frame& section, source_site where) {
  if (!section.irrevocable) {
    undo_section(section, {status_of(section).attempt, restart_reason::exception, 0, where});
  }
  close_section(section);
  if (!section.parent) static_cast<void>(section.owner->actions.run_due());
}

/// For an exception that has left the body. True if the section is to restart instead, whatever
/// the body made of the restart's own exception; otherwise the section has ended.
[[gnu::noinline]] inline bool absorb_exception(frame& section, source_site where) {
  context& self = *section.owner;
  if (self.pending.target) {
    if (!handling_cancellation()) return true;
    self.pending = {};
  }
  abandon(section, where);
  return false;
}

[[gnu::noinline]] inline void commit(frame& section) {
  close_section(section);
  if (!section.parent) run_handlers(*section.owner, true);
}

}  // namespace txsync::detail
