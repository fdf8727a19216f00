// Lock calls made while the thread is in a section, or has suspended one. The lock hands them here.
//
// Invariants:
// - A call on a lock that a section is in takes and frees nothing, and makes the section
//   irrevocable.
// - A call on any other lock pins the open sections, so that the code around it runs once.
// - No call restarts a section while the stack unwinds.
#pragma once

#include <txsync/detail/lock/raw_lock.hpp>
#include <txsync/detail/section/termination.hpp>
#include <txsync/detail/section/upgrade.hpp>

namespace txsync::detail {

/// Whether a section of the thread has `lock`, so that lock and unlock calls take and free nothing.
inline bool is_covered(const context& self, const lock_word& lock) noexcept {
  return (self.is_in(lock) && !self.attempt.has_let_go) || is_lent(self, lock);
}

/// Pins the open sections for a caller that knows nothing of them, and may be a destructor. It
/// restarts them only if it must. While the stack unwinds it may return false instead.
inline bool pin_for_old_code(context& self) {
  refuse_while_validating(self);
  const auto unwinding = [&] {
    return std::uncaught_exceptions() > (self.speculating ? self.uncaught_before : 0);
  };
  if (self.pending.target && !unwinding()) leave_body(self);
  if (self.attempt.has_let_go) return false;
  if (self.speculating && (self.pending.target || !insist_on_upgrade(self))) {
    if (unwinding()) return false;
    explain_termination();
    restart_as_owner(self, restart_reason::exclusive, {});
  }
  pin(self);
  self.attempt.took_lock = true;
  return true;
}

/// What a lock call does first. True if a section has the lock, which is all that it needs.
inline bool section_covers(context& self, const lock_word& lock, bool shared) {
  if (std::exchange(self.taken.recounting, false)) return true;
  prepare_to_reenter(self, lock, shared ? entry_kind::shared_hold : entry_kind::hold);
  if (!self.top) return is_lent(self, lock);
  if (!self.is_in(lock)) {
    if (!library_call::under_way()) pin_for_old_code(self);
  } else if (!pin_for_old_code(self)) {
    abort_in_place(self, nullptr);  // the caller then takes the lock as any holder does
  } else if (!self.pending.target) {
    become_exclusive(self, {});
  }
  return is_covered(self, lock);
}

/// For a pinned attempt, whose extensions may hold something that the lock's holder waits for.
inline bool extension_takes(context& self, lock_word& lock, const lock_policy& policy) {
  bool taken = false;
  for_each_extension(
      self, [&](extension& each) { taken = taken || each.take_while_pinned(lock, policy); });
  return taken;
}

inline bool lock_in_section(lock_word& lock, const lock_policy& policy, bool shared,
                            nanos deadline) {
  context& self = this_context();
  if (section_covers(self, lock, shared)) return true;
  const bool by_body = self.top && self.top->pinned && !library_call::under_way();
  const bool taken =
      (by_body && !shared && deadline == eternity && extension_takes(self, lock, policy)) ||
      take_hold(lock, policy, shared, deadline);
  if (taken && by_body) {
    self.taken.add(&lock);
    self.undo.seal();  // so that a store finds out, and no other pays for asking
  }
  return taken;
}

inline bool before_unlock_in_section(const lock_word& lock) noexcept {
  context& self = this_context();
  if (is_covered(self, lock)) {
    self.taken.last_unlock = unlocked::lock_of_section;
    return false;
  }
  if (!self.top || library_call::under_way()) return true;
  self.taken.last_unlock = self.taken.remove(&lock) ? unlocked::own_hold : unlocked::outer_hold;
  if (!self.taken.any()) self.undo.unseal();
  return true;
}

/// A process state, so that its functions are in a module that is never unloaded.
struct TXSYNC_DETAIL_VISIBLE section_delegate {
  using on_demand = void;
  hold_delegate calls{lock_in_section, before_unlock_in_section};
};

/// To be called before the thread's lock calls are first delegated.
inline lock_user& user_with_delegate() noexcept {
  lock_user& user = this_user();
  if ((user.slow_flags & slow_flag::no_delegate) != 0) [[unlikely]] {
    user.delegate = &platform::process_state<section_delegate>().calls;
    user.slow_flags &= ~slow_flag::no_delegate;
  }
  return user;
}

/// Instantiating this lists the states that sections use in the module. See platform/state.hpp.
template <class User>
void enrol_sections() noexcept {
  enrol_lock<std::void_t<User>>();
  platform::enrol_thread_exit<clean_up>();
  platform::enrol_states<platform::states<blocked_sections, termination_notice, section_delegate>,
                         platform::states<context, allocation_depth>>();
}

}  // namespace txsync::detail
