// Waiting for a condition: retry, after Harris et al., "Composable Memory Transactions", PPoPP
// 2005, and condition_variable::wait(tx).
//
// A section that retries adds a wait node on every block that it loaded and on every lock that it
// entered, and flags those locks, before it leaves any of them. Whoever then changes that data has
// to enter one of the locks, sees the flag, and wakes the nodes for what it stored. So no wake-up
// is lost, and a lock without sleepers costs a commit one test.
//
// Only an attempt that is expected to retry notes its loads. Any other sleeps until the next commit
// that stores under one of its locks, and the attempts after it note theirs. So a call is woken by
// an unrelated commit once at most. A container's call may also sleep in line: see wait_line.hpp.
//
// A pinned attempt that retries may have written plainly, so it wakes the lock's other sleepers: an
// echo. Two of them would keep each other awake, so each answers echoes ever more slowly.
#pragma once

#include <version>
#ifdef __cpp_lib_jthread
#include <optional>
#include <stop_token>
#endif

#include <txsync/detail/section/watch_set.hpp>

namespace txsync::detail {

/// The innermost branch that has an alternative, or else the outermost section.
[[gnu::noinline]] inline frame& section_to_retry(context& self) {
  resume_restart(self);
  frame* target = self.top;
  while (target->parent && target->purpose != role::branch) target = target->parent;
  if (target->irrevocable) {
    misuse(
        "txsync: retry() cannot undo a section that is exclusive. Retry before become_exclusive(), "
        "a lock call on its own lock, or a store under another; or wait on a condition_variable");
  }
  if (!target->parent && self.attempt.in_place) {
    misuse(
        "txsync: retry() would sleep while its thread holds the lock, so that nobody could wake "
        "it. Unlock first, or wait on a condition_variable");
  }
  return *target;
}

/// Inline, because each frame between the throw and the section costs a fifth of a restart.
[[noreturn, gnu::always_inline]] inline void retry(context& self, source_site where) {
  restart(self,
          {.target = &section_to_retry(self), .reason = restart_reason::retry, .where = where});
}

/// How many loads tell a container's call that it has to wait.
inline constexpr std::size_t loads_of_line = 2;

[[gnu::noinline]] inline void request_retry_in_line(context& self, wait_line line,
                                                    source_site where) {
  frame& target = section_to_retry(self);
  request_restart(self, {.target = &target, .reason = restart_reason::retry, .where = where});
  // A branch's alternative may commit, or retry on other grounds.
  if (target.parent || !line.added || !self.attempt.tracks_loads) return;
  if (has_stored_to(self, line.taken)) return;  // the rollback will give a unit back
  self.attempt.line = line;
  self.attempt.loads_before_line = self.loads.size() - loads_of_line;
}

/// retry(), for a container whose last `loads_of_line` loads have found no unit of `line`.
[[noreturn, gnu::always_inline]] inline void retry_in_line(context& self, wait_line line,
                                                           source_site where) {
  request_retry_in_line(self, line, where);
  leave_body(self);
}

[[noreturn]] inline void retry_at_most_until(context& self, nanos deadline, source_site where,
                                             wait_line line = {}) {
  self.needs_slow_commit();
  if (deadline < self.attempt.wake_at) self.attempt.wake_at = deadline;
  retry_in_line(self, line, where);
}

inline nanos first_timed_retry(context& self) noexcept {
  nanos& first = self.outermost->past().first_timed_retry;
  if (first == eternity) first = platform::now();
  return first;
}

/// Returns if `span` has passed since the first timed retry, and otherwise retries until then at
/// most, in `line` if there is one.
inline void retry_for(context& self, nanos span, source_site where, wait_line line = {}) {
  const nanos deadline = after(first_timed_retry(self), span);
  if (platform::now() < deadline) retry_at_most_until(self, deadline, where, line);
}

/// The same for a time that is `left` from now.
inline void retry_within(context& self, nanos left, source_site where, wait_line line = {}) {
  first_timed_retry(self);
  if (left > 0) retry_at_most_until(self, after(platform::now(), left), where, line);
}

#ifdef __cpp_lib_jthread
class stop_request final : public wake_source {
 public:
  explicit stop_request(std::stop_token token) noexcept : token_(std::move(token)) {}
  void connect(parker& sleeper) noexcept override { callback_.emplace(token_, waker{&sleeper}); }

 private:
  struct waker {
    parker* sleeper;
    void operator()() const noexcept { sleeper->unpark(); }
  };
  std::stop_token token_;
  std::optional<std::stop_callback<waker>> callback_;
};

inline void retry_unless_stopped(context& self, const std::stop_token& token, source_site where) {
  if (token.stop_requested()) return;
  self.needs_slow_commit();
  {
    const library_call scope;
    wake_source* source = new stop_request(token);
    source->next = std::exchange(self.attempt.wake_sources, source);
  }
  retry(self, where);
}
#endif

/// Sets what an outermost attempt that has retried and been undone is to sleep for.
inline void choose_watches(context& self, watch_set& watched) {
  attempt_state& attempt = self.attempt;
  if (!attempt.tracks_loads) return watched.set_for_any_store(self);
  access* const loads = self.loads.begin();
  if (!attempt.line.added || self.outermost->pinned || !self.inner_locks.empty() ||
      self.actions.any_due()) {
    return watched.set(self, loads, self.loads.end());
  }
  watched.set(self, loads, loads + attempt.loads_before_line);
  watched.join(attempt.line);
  if (attempt.turn.added == attempt.line.added) attempt.turn = {};
}

/// Ends such an attempt, and sleeps. Leaves the turn that it may get to the next attempt.
[[gnu::noinline]] inline void sleep_in_retry(frame& section) {
  context& self = *section.owner;
  const advisor& advice = *section.policy->advice;
  section.past().track_loads = true;
  if (section.pinned) wake_lock_watchers(self, watch_set::echo);
  watch_set watched;
  guarded([&] { choose_watches(self, watched); }, [&] { return absorb_exception(section); });
  close_undone(section);
  run_handlers(self, false);
  for (int offers = watched.offers_worth_making(); offers > 0 && !watched.is_notified(); --offers) {
    advice.retried();
  }
  if (!watched.is_notified() || section.pinned) {
    abort_suspended_in(self, *section.lock);
    for_each_extension(self, [](extension& each) { each.before_sleep(); });
    watched.sleep(section.past().echoes);
    section.past().deadlock_timeouts = 0;
  }
  advice.slept(section);
  self.attempt.turn = watched.leave_line();
}

/// Shared by a wait(tx) and the notifies that came before it in the thread, and by no later ones.
inline std::uint64_t attempt_name(const context& self) noexcept {
  return self.tag | (self.condition_waits & ~word::owner);
}

/// condition_variable::wait(tx).
[[noreturn]] inline void wait_for_condition(frame& section, const void* condition,
                                            source_site where) {
  context& self = *section.owner;
  resume_restart(self);
  if (self.top->parent) {
    misuse(
        "txsync: wait(tx) commits, so only an outermost section may call it. In a nested section "
        "or a branch, call tx.retry()");
  }
  if (section.entry != entry_mode::own) {
    misuse(
        "txsync: wait(tx) would sleep while its thread holds the lock. Wait with the holder's "
        "guard, outside the section");
  }
  restart(self, {.target = &section,
                 .reason = restart_reason::retry,
                 .where = where,
                 .condition = condition,
                 .kept = self.marks()});
}

[[gnu::noinline]] inline void commit_and_wait(frame& section, const void* condition) {
  context& self = *section.owner;
  validate(section);
  waiter notified(watchers_of(condition_key(condition)), condition_key(condition), {});
  notified.belong_to(attempt_name(self));
  ++self.condition_waits;
  notified.enlist();
  waiter::relay on_exception(notified);
  close_committed(section);
  run_handlers(self, true);
  abort_suspended_in(self, *section.lock);
  notified.sleep_or_cancel([] { return eternity; });
  on_exception.dismiss();
  section.past().deadlock_timeouts = 0;
}

}  // namespace txsync::detail
