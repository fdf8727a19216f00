// Between two attempts: roll back, wait until another try makes sense, and begin again.
//
// Progress: after `most_losses` a section takes its lock for itself, and then nothing on that lock
// can make it lose. All sections of a nest count together, so the bound holds for each body.
#pragma once

#include <optional>

#include <txsync/core/begin.hpp>
#include <txsync/core/end.hpp>
#include <txsync/core/retry.hpp>
#include <txsync/core/scheduling.hpp>

namespace txsync::detail {

inline constexpr unsigned most_losses = 10;
inline constexpr unsigned first_round = 3;  // of a backoff after a conflict

/// Keeps away for a while after a conflict, the longer the sooner it followed the last one. When
/// sections always collide, that lets one thread run on, as it would under a good spinlock.
inline void back_off(context& self, const rules& policy) noexcept {
  constexpr unsigned last_round = 32;
  // From one backoff to the next loss: meeting the rival, unwinding, and waiting for the winner.
  constexpr nanos cost_of_a_restart = 16'000;
  const nanos time = platform::now();
  const nanos last_delay = policy.backoff(first_round + self.backoff_round);
  if (time - self.backoff_ended > 2 * last_delay + cost_of_a_restart) {
    self.backoff_round /= 2;
  } else if (self.backoff_round < last_round) {
    ++self.backoff_round;
  }
  const nanos delay = policy.backoff(first_round + self.backoff_round);
  // The clock's low bits keep threads that collided from coming back together.
  const nanos jitter = delay == 0 ? 0 : time % (delay / 2 + 1);
  self.backoff_ended = platform::spin_until(time + delay - jitter);
}

/// Waits until the section that won a conflict gives something up.
inline void wait_for_winner(const restart_request& request, const lock_word* lock,
                            const wait_limit& limit) noexcept {
  seat& winner = *request.winner;
  const auto moved_on = [&] {
    return request.winner_mark->load(relaxed) == 0 ||
           !presence::is_in(winner.presence.load(relaxed), lock);
  };
  for (const nanos start = platform::now(); !moved_on() && !limit.summoned();) {
    if (platform::spin_until(0) - start >= spin_limit) {
      return alarm(winner.watchers, &winner, limit).sleep_unless(moved_on);
    }
  }
}

/// As wait_for_winner, for an inner section whose parents still hold stripes. False if the wait
/// could close a cycle. Of sections that all wait as losers, the last to start sees the next one's
/// flag, since these accesses are sequentially consistent. The winner may also be waiting for the
/// word's owner, or be it, and the owner for this section; so the wait ends now and then to look.
inline bool stall_for_winner(context& self, const restart_request& request) noexcept {
  constexpr nanos first_look = 100'000;
  seat& own = *self.speculating;
  const lock_word& lock = *self.outermost->lock;
  own.stalled.store(true, seq_cst);
  bool safe = !request.winner->stalled.load(seq_cst);
  if (safe) {
    const revocable_wait wait(self, lock);
    wait_limit limit = wait.limit();
    for (nanos nap = first_look; safe; nap = after(nap, nap / 2)) {
      limit.deadline = lesser(wait.limit().deadline, after(platform::now(), nap));
      wait_for_winner(request, &lock, limit);
      if (platform::now() < limit.deadline) break;
      safe = !wait.limit().reached() && !word::held(lock.word.load(relaxed));
    }
  }
  own.stalled.store(false, seq_cst);
  return safe;
}

/// Runs an inner section again while its parents stay as they are.
inline void restart_inner(frame& section, const restart_request& request) {
  context& self = *section.owner;
  if (!self.speculating) return;
  seat& own = *self.speculating;
  const bool lost = request.is_loss();
  if (lost) {
    let_go(section);
    self.inner_locks.truncate(section.inner_marks.inner_locks);
    self.loads.truncate(section.inner_marks.loads);
  }
  // A rival that still needs more dooms the seat again.
  own.presence.fetch_and(~presence::doomed, relaxed);
  own.notify_watchers();
  if (!lost) return;

  frame& outermost = *self.outermost;
  const auto restart_all = [&] {
    self.top = section.parent;
    restart(self, {.target = &outermost,
                   .reason = request.reason,
                   .where = request.where,
                   .place = request.place,
                   .winner = request.winner,
                   .winner_mark = request.winner_mark});
  };
  if (++outermost.past().losses >= most_losses) {
    if (!try_upgrade(self)) restart_all();
  } else if (request.winner && !stall_for_winner(self, request)) {
    restart_all();
  } else {
    back_off(self, *outermost.policy);
  }
}

/// Sets an alarm for when whoever is in `lock` leaves, unless nobody is. This cannot wait until the
/// attempt has ended, because the lock may be freed from then on.
inline void watch_for_release(lock_word& lock, std::optional<alarm>& released) noexcept {
  const auto watch = [&](alarm_list& list, const void* key, const auto& still_there) {
    released.emplace(list, key, wait_limit{}).set();
    if (!alarm::confirm()) {
      // The alarm may be missed, but running again at once could keep the occupant from leaving.
      constexpr nanos nap = 500'000;
      released.emplace(list, key, wait_limit{.deadline = after(platform::now(), nap)}).set();
    }
    if (!still_there()) released.reset();
  };
  const auto still_held = [&] { return word::held(lock.word.load(relaxed)); };
  if (still_held()) {
    watch(lobby_of(&lock).alarms, &lock, still_held);
  } else if (seat* other = occupant(lock, occupants::everybody())) {
    watch(other->watchers, other,
          [&] { return presence::is_in(other->presence.load(relaxed), &lock); });
  }
}

inline void restart_outermost(frame& section, const restart_request& request, source_site where) {
  context& self = *section.owner;
  history& past = section.past();
  past.earlier_work += past.last_sizes.read + past.last_sizes.written;
  const bool lost = request.is_loss();
  if (lost) {
    self.lately.note_loss(self.attempt_size());
    self.gate |= gate::profiled;
    if (++past.losses >= most_losses) past.take_lock = true;
  }

  std::optional<alarm> released;
  if (request.blocked_on) watch_for_release(*request.blocked_on, released);
  const owning<interlude> pause(std::exchange(self.extras.before_rerun, nullptr));
  if (section.pinned) wake_lock_watchers(self);
  close_undone(section);
  run_handlers(self, false);
  if (pause.get()) {
    stand_aside(self, *section.lock);
    return pause.get()->wait();
  }

  const nanos start = platform::now();
  if (released || request.winner) stand_aside(self, *section.lock);
  const nanos delay = section.policy->backoff(first_round + self.backoff_round);
  const bool made_way = lost && !released && !past.take_lock && scheduling::deschedule(self, delay);
  const nanos back = made_way ? platform::now() : start;
  if (lost) {
    if (self.seen.lost_conflict(where, section.lock, past.losses, start)) past.take_lock = true;
    self.gate |= gate::habitual;
  }
  if (released) {
    released->sleep();
  } else if (lost && !past.take_lock) {
    if (request.winner) wait_for_winner(request, section.lock, {});
    if (!made_way) back_off(self, *section.policy);
  }
  if (!lost) return;
  const nanos end = platform::now();
  past.backoff += end - start;
  // Other tasks' turns are no backoff: the wait that they replaced is taken to be the usual one.
  self.lately.note_backoff(made_way ? greater(end - back, self.lately.backoff) : end - start);
}

/// Ends a section that was to run again, but whose rollback has left something behind.
[[noreturn, gnu::cold]] inline void refuse_rerun(frame& section) {
  context& self = *section.owner;
  const int error = self.extras.failed_compensation;
  if (section.pinned) wake_lock_watchers(self);
  close_undone(section);
  if (!section.parent) run_handlers(self, false);
  fail_late(error,
            "txsync: the section was rolled back, but one of its xCalls could not be undone. The "
            "others were. The section was not run again",
            false);
}

/// Carries out the pending restart for `section`, whose body has been left. Returns true when the
/// next attempt has begun, and false if the section was a branch that retried. If an outer section
/// is to restart, leaves the parent's body instead.
[[gnu::noinline]] inline bool recover(frame& section, source_site where) {
  context& self = *section.owner;
  drop_pushed(self);
  if (self.pending.where.line() == 0) self.pending.where = where;
  const restart_request request = self.pending;
  status& last = section.past().last;
  last = {last.attempt, request.reason, request.code, request.where};
  undo_section(section, request.condition ? request.kept : section.marks(), last);
  events::undone(section, request);
  if (request.target != &section) {
    close_undone(section);
    leave_body(self);
  }
  self.pending = {};
  if (self.extras.failed_compensation != 0 && !request.condition) refuse_rerun(section);
  ++last.attempt;
  section.flat_depth = 0;
  if (section.parent) {
    section.pinned = false;
    restart_inner(section, request);
    events::began_again(section);
    if (request.reason != restart_reason::retry) return true;
    close_undone(section);
    return false;
  }
  section.past().contested = request.place;
  if (!self.extras.has_let_go) section.past().last_sizes = self.sizes();
  if (request.condition) {
    commit_and_wait(section, request.condition, where);
  } else if (request.reason == restart_reason::retry && !self.extras.before_rerun) {
    sleep_in_retry(section, where);
  } else {
    restart_outermost(section, request, where);
  }
  section.pinned = section.irrevocable = false;
  section.purpose == role::exclusive ? begin_exclusive(section, where) : begin(section, where);
  events::began_again(section);
  return true;
}

}  // namespace txsync::detail
