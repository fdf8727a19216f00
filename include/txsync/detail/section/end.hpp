// Ending a section: commit, rollback, and the handlers that follow.
#pragma once

#include <txsync/detail/section/nesting.hpp>

namespace txsync::detail {

/// Ends an outermost attempt that needs no more than to leave its lock.
TXSYNC_DETAIL_INLINE inline void leave_lock(frame& section, bool speculates) noexcept {
  context& self = *section.owner;
  lock_word& lock = *section.lock;
  self.top = nullptr;
  self.undo.clear();
  this_user().slow_flags &= ~slow_flag::delegated;
  speculates ? stop_speculating(self) : free_word(lock);
  hooks::committed(section);
}

/// The fast commit, for an outermost section that owns its lock and has nothing else to do.
TXSYNC_DETAIL_INLINE inline bool try_commit_quickly(frame& section) noexcept {
  if (section.owner->commit_flags != 0) [[unlikely]] {
    return false;
  }
  leave_lock(section, false);
  return true;
}

/// Forgets an attempt that holds nothing any more.
inline void close_attempt(context& self) noexcept {
  for (extension** link = &self.extensions; *link;) {
    if ((*link)->attempt_ended()) {
      link = &(*link)->next;
    } else {
      *link = (*link)->next;
    }
  }
  pass_turn_on(self.attempt.turn);
  delete self.attempt.before_rerun;
  wake_source* sources = std::exchange(self.attempt, {}).wake_sources;
  self.top = nullptr;
  self.commit_flags &= commit_flag::lasting;
  if (!self.suspender) this_user().slow_flags &= ~slow_flag::delegated;
  self.inner_locks.reset();
  self.claims.reset();
  self.loads.reset();
  self.taken.clear();
  self.undo.unseal();
  self.undo.reset();
  while (sources) delete std::exchange(sources, sources->next);
}

/// Calls `visit(key, bytes)` for each block of a place, with a bit for each of its bytes there.
template <class Visit>
void for_each_watch_block(const void* place, std::size_t size, const Visit& visit) {
  const unsigned shift = platform::block_shift(6);
  const std::uintptr_t end = address_of(place) + size;
  for (std::uintptr_t from = address_of(place); from < end;) {
    const std::uintptr_t block = from >> shift;
    const std::uintptr_t block_end = (block + 1) << shift;
    const std::uintptr_t to = end < block_end ? end : block_end;
    visit(block, ~std::uint64_t{0} >> (64 - (to - from)) << (from - (block << shift)));
    from = to;
  }
}

/// A pinned attempt may have written plainly, as a holder does, so it wakes all who sleep on its
/// locks. Their addresses are only keys here.
inline void wake_lock_watchers(const context& self, std::uint64_t reasons = any_reason) noexcept {
  wake_watchers(lock_key(self.outermost->lock), reasons);
  for (const lock_word* each : self.inner_locks) wake_watchers(lock_key(each), reasons);
}

/// Woken by every commit that stores under `lock`. A lock is aligned, so this is no lock's key.
inline std::uintptr_t commit_key(const void* lock) noexcept { return lock_key(lock) - 1; }

/// Wakes those who sleep for the stores from `mark` on. Addresses are only keys here.
inline void wake_for_stores(const context& self, std::size_t mark) noexcept {
  if (self.undo.size() == mark) return;
  wake_watchers(commit_key(self.outermost->lock));
  for (const lock_word* each : self.inner_locks) wake_watchers(commit_key(each));
  for (const undo_entry* each = self.undo.begin() + mark; each != self.undo.end(); ++each) {
    const access stored = each->extent();
    for_each_watch_block(stored.place, stored.size, [](std::uintptr_t key, std::uint64_t bytes) {
      wake_watchers(key, bytes);
    });
    give_turn(stored.place);
  }
}

/// Whether the attempt has a store to `place` that it has not undone.
inline bool has_stored_to(const context& self, const void* place) noexcept {
  for (const undo_entry& each : self.undo) {
    if (each.extent().place == place) return true;
  }
  return false;
}

/// Makes an outermost section's or an open child's work final, and wakes whom it concerns.
inline void publish(frame& section) noexcept {
  context& self = *section.owner;
  const log_marks marks = section.marks();
  flush_since(self, marks.actions);
  // An outer lock that is held in place will wake its sleepers when it is unlocked.
  bool watched = is_watched(*self.outermost->lock);
  for (const lock_word* each : self.inner_locks) watched = watched || is_watched(*each);
  self.actions.commit_since(marks.actions);
  let_go(section);
  if (!watched) return;

  // From here on, addresses are only keys.
  if (self.outermost->pinned) wake_lock_watchers(self);
  wake_for_stores(self, marks.undo);
}

/// Runs the handlers of an attempt that has ended, and throws late_error if one threw, or an action
/// failed late.
[[gnu::noinline]] inline void run_handlers(context& self, bool committed) {
  const int failure = std::exchange(self.actions.late_failure, 0);
  const std::exception_ptr error = self.actions.run_due();
  if (failure != 0 && !error) {
    fail_late(
        failure,
        committed
            ? "txsync: the section committed, but one of its deferred calls failed late. The "
              "others ran. Do not run the section again"
            : "txsync: the section was rolled back, and one of its deferred calls failed late. "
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

[[gnu::noinline]] inline void run_commit_handlers(context& self) {
  self.actions.commit_since(nullptr);
  run_handlers(self, true);
}

/// Undoes what `section`, the innermost one, has done since `marks`. It keeps its locks.
inline void undo_section(frame& section, log_marks marks, const status& why) noexcept {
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
  if (!section.parent) {
    wait_line& turn = self.attempt.turn;
    if (turn.taken && has_stored_to(self, turn.taken)) turn = {};
    return close_attempt(self);
  }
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
  if (!self.attempt.has_validators || !commits_for_good(section)) return;
  struct validation {
    bool& running;
    ~validation() { running = false; }
  } guard{self.attempt.validating = true};
  self.actions.for_each_since(section.marks().actions, work);
}

/// Returns what keeps the section from committing, or null.
inline const char* end_body(frame& section) noexcept {
  const char* complaint = nullptr;
  for_each_extension(*section.owner, [&](extension& each) {
    if (const char* found = each.body_ended(section)) complaint = found;
  });
  return complaint;
}

/// Ends a section that an exception is leaving. That exception outranks those of handlers.
inline void abandon(frame& section) {
  if (!section.parent) section.policy->advice->ending(section, false);
  if (section.irrevocable) {
    const auto call = [](action& each) {
      guarded([&] { each.validate(); }, [] { return !handling_cancellation(); });
    };
    // If the thread is cancelled in one, the section must still end. None runs twice.
    guarded([&] { for_each_validator(section, call); }, [&] { return abandon(section), false; });
    close_committed(section);
  } else {
    undo_section(section, section.marks(),
                 {status_of(section).attempt, restart_reason::exception, 0, section.where});
    if (section.pinned && !section.parent) wake_lock_watchers(*section.owner);
    close_undone(section);
  }
  hooks::abandoned(section);
  if (section.parent) return;
  section.owner->actions.late_failure = 0;
  static_cast<void>(section.owner->actions.run_due());
}

/// For an exception that has left the body. True if the section is to restart instead, whatever
/// the body made of the restart's own exception; otherwise the section has ended.
[[gnu::noinline]] inline bool absorb_exception(frame& section) {
  context& self = *section.owner;
  end_body(section);
  if (self.pending.target) {
    if (!handling_cancellation()) return true;
    self.pending = {};
  }
  abandon(section);
  return false;
}

/// The first phase of a commit. Nothing can make the section lose from here on, since it has all
/// that it will access. If a handler throws, the section has ended.
inline void validate(frame& section) {
  const auto check_and_call_handlers = [&] {
    if (const char* complaint = end_body(section)) misuse(complaint);
    for_each_validator(section, [](action& each) { each.validate(); });
  };
  guarded(check_and_call_handlers, [&] { return absorb_exception(section); });
}

/// Commits an outermost section that has only speculated, made actions or been guessed at.
TXSYNC_DETAIL_INLINE inline bool try_commit_plainly(frame& section) {
  context& self = *section.owner;
  const unsigned flags = self.commit_flags;
  constexpr unsigned plain = commit_flag::speculates | commit_flag::has_actions |
                             commit_flag::guessed | commit_flag::watched;
  // The advisor need hear only of a guess that was wrong, since the section has stored nothing.
  if ((flags & ~plain) != 0 || (self.undo.empty() ? (flags & commit_flag::guessed) != 0
                                                  : is_watched(*section.lock))) [[unlikely]] {
    return false;
  }
  self.commit_flags = 0;
  leave_lock(section, (flags & commit_flag::speculates) != 0);
  if ((flags & commit_flag::has_actions) != 0) run_commit_handlers(self);
  return true;
}

[[gnu::noinline]] inline void commit(frame& section) {
  validate(section);
  if (!section.parent) section.policy->advice->ending(section, true);
  close_committed(section);
  hooks::committed(section);
  if (!section.parent) run_handlers(*section.owner, true);
}

}  // namespace txsync::detail
