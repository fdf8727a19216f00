// Between two attempts: roll back, wait until another try makes sense, and begin again.
//
// Progress: after `most_losses` a section takes its lock for itself, and then nothing on that lock
// can make it lose. All sections of a nest count together, so the bound holds for each body.
#pragma once

#include <optional>

#include <txsync/detail/section/retry.hpp>

namespace txsync::detail {

inline constexpr unsigned most_losses = 10;

/// Runs an inner section again while its parents stay as they are.
inline void restart_inner(frame& section, const restart_request& request) {
  context& self = *section.owner;
  if (!self.speculating) return;
  reader_slot& own = *self.speculating;
  const bool lost = request.is_loss();
  if (lost) {
    let_go(section);
    self.inner_locks.truncate(section.inner_marks.inner_locks);
    self.loads.truncate(section.inner_marks.loads);
  }
  // A rival that still needs more dooms the reader slot again.
  own.state.fetch_and(~slot_state::doomed, relaxed);
  own.notify_watchers();
  if (!lost) return;

  frame& outermost = *self.outermost;
  const auto restart_all = [&] {
    self.top = section.parent;
    restart(self, {.target = &outermost,
                   .reason = request.reason,
                   .where = request.where,
                   .place = request.place,
                   .winner = request.winner});
  };
  if (++outermost.past().losses >= most_losses) {
    if (!try_upgrade(self)) restart_all();
  } else if (request.winner.slot && !request.winner.wait(section, request.winner)) {
    restart_all();
  } else {
    outermost.policy->advice->back_off(section, request, 0);
  }
}

/// Adds a wait node for when whoever is in `lock`, or has reserved it, leaves, unless nobody does.
/// This cannot wait until the attempt has ended, because the lock may be freed from then on.
inline void watch_for_release(lock_word& lock, std::optional<waiter>& released) noexcept {
  // For a wake-up that may not come. Running again at once could keep the other thread off the CPU.
  const auto nap = [&](wait_list& list, const void* key) {
    constexpr nanos length = 500'000;
    released.emplace(list, key, wait_limit{.deadline = after(platform::now(), length)}).enlist();
  };
  const auto watch = [&](wait_list& list, const void* key, const auto& still_there) {
    released.emplace(list, key, wait_limit{}).enlist();
    if (!waiter::confirm()) nap(list, key);
    if (!still_there()) released.reset();
  };
  const auto still_held = [&] { return is_held(lock); };
  if (still_held()) {
    watch(bucket_of(&lock).sleepers, &lock, still_held);
  } else if (reader_slot* other = occupant(lock, occupants::everybody())) {
    watch(other->watchers, other,
          [&] { return slot_state::is_in(other->state.load(relaxed), &lock); });
  } else if (is_reserved(lock)) {
    nap(bucket_of(&lock).sleepers, &lock);  // its waiter may give up, and then releases nothing
  }
}

inline void restart_outermost(frame& section, const restart_request& request) {
  context& self = *section.owner;
  history& past = section.past();
  past.earlier_work += past.last_sizes.read + past.last_sizes.written;
  const bool lost = request.is_loss();
  if (lost) {
    section.policy->advice->lost(section);
    if (++past.losses >= most_losses) past.take_lock = true;
  }

  std::optional<waiter> released;
  if (request.blocked_on) watch_for_release(*request.blocked_on, released);
  const owning<rerun_wait> pause(std::exchange(self.attempt.before_rerun, nullptr));
  if (section.pinned) wake_lock_watchers(self);
  close_undone(section);
  run_handlers(self, false);
  if (pause.get()) {
    abort_suspended_in(self, *section.lock);
    return pause.get()->wait();
  }

  const nanos start = platform::now();
  if (released || request.winner.slot) abort_suspended_in(self, *section.lock);
  if (released) released->sleep();
  if (!lost) return;
  section.policy->advice->back_off(section, request, start);
  past.backoff += platform::now() - start;
}

/// Ends a section that was to run again, but whose rollback has left something behind.
[[noreturn, gnu::cold]] inline void refuse_rerun(frame& section) {
  context& self = *section.owner;
  const int error = self.attempt.failed_undo;
  if (section.pinned) wake_lock_watchers(self);
  close_undone(section);
  if (!section.parent) run_handlers(self, false);
  fail_late(error,
            "txsync: the section was rolled back, but one of its calls could not be undone. The "
            "others were. The section was not run again",
            false);
}

/// Carries out the pending restart for `section`, whose body has been left. Returns true when the
/// next attempt has begun, and false if the section was a branch that retried. If an outer section
/// is to restart, leaves the parent's body instead.
[[gnu::noinline]] inline bool recover(frame& section) {
  context& self = *section.owner;
  end_body(section);
  if (self.pending.where.line() == 0) self.pending.where = section.where;
  const restart_request request = self.pending;
  status& last = section.past().last;
  last = {last.attempt, request.reason, request.code, request.where};
  undo_section(section, request.condition ? request.kept : section.marks(), last);
  hooks::undone(section, request);
  if (request.target != &section) {
    close_undone(section);
    leave_body(self);
  }
  self.pending = {};
  if (self.attempt.failed_undo != 0 && !request.condition) refuse_rerun(section);
  ++last.attempt;
  if (section.parent) {
    section.pinned = false;
    restart_inner(section, request);
    choose_checks(section);
    hooks::began_again(section);
    if (request.reason != restart_reason::retry) return true;
    close_undone(section);
    return false;
  }
  section.past().contested = request.place;
  if (!self.attempt.has_let_go) section.past().last_sizes = self.sizes();
  if (request.condition) {
    commit_and_wait(section, request.condition);
  } else if (request.reason == restart_reason::retry && !self.attempt.before_rerun) {
    sleep_in_retry(section);
  } else {
    restart_outermost(section, request);
  }
  section.pinned = section.irrevocable = false;
  guarded(
      [&] {
        section.purpose == role::exclusive ? begin_exclusive(section) : begin_outermost(section);
      },
      [&] { return pass_turn_on(self.attempt.turn), false; });
  hooks::began_again(section);
  return true;
}

}  // namespace txsync::detail
