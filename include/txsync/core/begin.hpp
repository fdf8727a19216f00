// Starting an attempt of a section.
#pragma once

#include <txsync/core/upgrade.hpp>

namespace txsync::detail {

/// Makes `section` the thread's outermost section, now that it is inside its lock.
[[gnu::always_inline]] inline void open_outermost(context& self, frame& section) noexcept {
  self.top = self.outermost = &section;
  self.gate |= gate::in_section;
}

/// Sits down in the lock, whose word was `seen`. False, with nothing done, if the word is held or
/// its mode has changed.
[[gnu::always_inline]] inline bool try_speculate(frame& section, seat& own, std::uint64_t seen,
                                                 const protocol& mode) noexcept {
  // Looking first spares an owner from waiting for somebody who is about to turn back.
  if (word::held(seen)) return false;
  if (((visit(*section.lock, own, 0) ^ seen) & (word::owner | word::mode)) != 0) [[unlikely]] {
    stand(own);
    return false;
  }
  section.owner->speculating = &own;
  section.owner->mode = &mode;
  section.owner->uncaught_before = std::uncaught_exceptions();
  return true;
}

/// The fast way to begin as the owner of the lock, whose word was `seen`.
[[gnu::always_inline]] inline bool try_begin_as_owner(frame& section, std::uint64_t seen) noexcept {
  context& self = *section.owner;
  events::claims(section);
  if (self.gate != 0 || !take_if_unchanged(*section.lock, seen, self.tag, *section.policy)) {
    return false;
  }
  self.owns_lock = true;
  open_outermost(self, section);
  return true;
}

/// The fast way to begin speculating. `prepare(seat)` says whether the seat is ready for `mode`.
template <class Prepare>
[[gnu::always_inline]] inline bool try_begin_speculating(frame& section, std::uint64_t seen,
                                                         const protocol& mode,
                                                         const Prepare& prepare) noexcept {
  context& self = *section.owner;
  seat* own = self.first_seat;
  if (self.gate != 0 || !own || !prepare(*own) || !try_speculate(section, *own, seen, mode)) {
    return false;
  }
  open_outermost(self, section);
  return true;
}

/// Enters by way of the queue, unless the mode has changed by then. With the word in hand, nobody
/// can keep the section from sitting down. `take_seat()` may throw.
template <class TakeSeat>
void sit_down_by_queue(frame& section, const protocol& mode, const TakeSeat& take_seat) {
  context& self = *section.owner;
  lock_word& lock = *section.lock;
  queue_for_word(lock, self.tag, *section.policy, {});
  const auto sit_down = [&] {
    if (section.policy->protocol_for(lock.word.load(relaxed)) != &mode) return;
    const seat_pin pin(self);
    seat& own = take_seat();
    visit(lock, own, 0);
    self.speculating = &own;
    self.mode = &mode;
    self.uncaught_before = std::uncaught_exceptions();
  };
  guarded(sit_down, [&] { return free_word(lock), false; });
  free_word(lock);
}

inline seat& prepared_seat(frame& section, const protocol& mode) {
  seat& own = empty_seat(*section.owner);
  if (mode.prepare) mode.prepare(section, own);
  return own;
}

/// Waits for a held lock with no seat, since thousands of fibers may, and a seat with its table is
/// large. True if the section had to queue, and has then sat down in `mode`.
[[gnu::noinline]] inline bool wait_unseated(frame& section, const protocol& mode) {
  stand_aside(*section.owner, *section.lock);
  if (spin_for_word(*section.lock, *section.policy, {}, [] { return true; })) return false;
  sit_down_by_queue(section, mode, [&]() -> seat& { return prepared_seat(section, mode); });
  return section.owner->speculating != nullptr;
}

/// Enters the lock as its mode says. False if that is to take it alone.
inline bool speculate(frame& section) {
  context& self = *section.owner;
  lock_word& lock = *section.lock;
  const rules& policy = *section.policy;
  while (const protocol* mode = policy.protocol_for(lock.word.load(relaxed))) {
    if (platform::host_of_fiber() && word::held(lock.word.load(relaxed)) &&
        wait_unseated(section, *mode)) {
      return true;
    }
    const seat_pin pin(self);
    seat& own = prepared_seat(section, *mode);
    const auto enter_or_replan = [&] {
      const std::uint64_t seen = lock.word.load(relaxed);
      return policy.protocol_for(seen) != mode || try_speculate(section, own, seen, *mode);
    };
    if (!enter_or_replan()) {
      const nanos start = platform::now();
      stand_aside(self, lock);
      if (!spin_for_word(lock, policy, {}, enter_or_replan)) {
        sit_down_by_queue(section, *mode, [&]() -> seat& { return own; });
      }
      self.alike.waited(&lock, platform::now() - start);
    }
    if (self.speculating) return true;
  }
  return false;
}

/// Enters the lock as its mode says, or alone.
inline void enter_outermost(frame& section, bool alone) {
  context& self = *section.owner;
  lock_word& lock = *section.lock;
  const rules& policy = *section.policy;
  while (alone || !speculate(section)) {
    stand_aside(self, lock);
    claim_word(lock, self.tag, policy, {});
    // If the mode changed during the wait, those who queued must not each stop the others in turn.
    if (alone || !policy.protocol_for(lock.word.load(relaxed))) {
      // Each section that a loser evicts is a step nearer to taking the lock and evicting others in
      // turn, which can keep itself going. So a loser waits longer than a holder would.
      const bool has_lost = section.has_past && section.past().losses != 0;
      const bool longer = has_lost && policy.grace != forever;
      drain(lock, longer ? policy.with_grace(10 * policy.grace) : policy, {});
      self.owns_lock = true;
      return;
    }
    free_word(lock);
  }
}

/// How the thread already holds `lock`, if it does.
inline footing footing_in(context& self, const lock_word& lock) {
  prepare_to_reenter(self, lock);
  if (owned_by(lock, self.tag)) return footing::under_lock;
  return shared_seat(self, lock) ? footing::under_shared : footing::own;
}

/// Takes a further lock, to the end of the attempt. May restart it.
inline void take_inner_lock(context& self, lock_word& lock, const rules& policy,
                            source_site where) {
  reserve(self, self.inner_locks, 1);
  stand_aside(self, lock);
  const wait_limit no_wait{.deadline = 0};
  if (self.extras.xcalls && self.outermost->pinned) {
    self.extras.xcalls->take_irrevocably(lock, policy);
  } else if (!take_alone(lock, self.tag, policy, no_wait)) {
    const bool taken = take_alone(lock, self.tag, policy, revocable_wait(self, lock).limit());
    if (!taken) give_way(self, &lock, where);
  }
  self.inner_locks.push(&lock);
}

/// How an open section or an earlier one of the attempt stands in `lock`, if any does.
inline bool find_footing(context& self, const lock_word& lock, footing& stance) noexcept {
  stance = footing::own;
  // Without this, a nest of many locks would take time in the square of their number.
  if (&lock != self.outermost->lock && !owned_by(lock, self.tag) && !shared_seat(self, lock)) {
    return false;
  }
  for (const frame* each = self.top; each; each = each->parent) {
    if (each->lock == &lock) {
      stance = each->stance;
      return true;
    }
  }
  return self.is_in(lock);
}

/// Opens `section` inside the innermost one, and notes where its part of each log begins.
inline void open_inner(context& self, frame& section) noexcept {
  heed_body_holds(self);
  // A jump is safe only if every open section asked for it.
  if (section.jumps && !self.top->jumps) {
    section.jumps = false;
    section.escape = self.top->escape;
  }
  section.parent = self.top;
  section.inner_marks = self.marks();
  self.top = &section;
  self.gate |= gate::chores;
}

/// Gets an inner section into its lock. May restart the attempt.
inline void enter_inner(frame& section, source_site where) {
  context& self = *section.owner;
  refuse_while_validating(self);
  resume_restart(self);
  if (find_footing(self, *section.lock, section.stance)) return;
  section.stance = footing_in(self, *section.lock);
  if (section.stance == footing::own) {
    events::begins_slowly(section);
    take_inner_lock(self, *section.lock, *section.policy, where);
  } else {
    self.extras.in_place = true;
    borrow(self, *section.lock);
  }
}

/// Takes the lock alone if those inside leave soon. A mere guess is no reason to evict them.
inline bool take_lock_politely(frame& section) noexcept {
  constexpr nanos soon = 50'000;
  context& self = *section.owner;
  lock_word& lock = *section.lock;
  claim_word(lock, self.tag, *section.policy, {});
  const bool crowded = occupant(lock, occupants::everybody()) != nullptr;
  if (crowded && section.in_streak) self.alike.met_others();
  self.owns_lock = drain(lock, section.policy->with_grace(forever),
                         {.deadline = crowded ? platform::now() + soon : 0});
  return self.owns_lock;
}

/// Prepares a section's first attempt for what the last ones at its place did. Returns whether
/// they kept colliding.
inline bool follow_habits(context& self, frame& section, source_site where) noexcept {
  if ((self.gate & gate::habitual) == 0 || status_of(section).attempt > 1) return false;
  const habits::forecast expected = self.seen.consult(where, section.lock);
  if (expected.exclusive) section.past().take_lock = true;
  if (expected.retry) section.past().track_loads = true;
  if (!self.seen.any()) self.gate &= ~gate::habitual;
  return expected.collides && !self.suspender;
}

/// Begins an attempt in any circumstances. If it throws, nothing has begun.
[[gnu::noinline]] inline void begin(frame& section, source_site where) {
  context& self = *section.owner;
  if (self.top) {
    enter_inner(section, where);
    return open_inner(self, section);
  }
  section.stance = footing_in(self, *section.lock);
  const bool in_place = section.stance != footing::own;
  const bool in_streak = section.in_streak && !self.suspender;
  const bool collides = follow_habits(self, section, where) || in_streak;
  events::begins_slowly(section);
  if (!in_place && !(collides && take_lock_politely(section))) {
    enter_outermost(section, section.has_past && section.past().take_lock);
  }
  section.in_streak = false;
  self.extras.in_place = in_place;
  self.extras.borrows = may_borrow(self);
  if (in_place) borrow(self, *section.lock);
  self.extras.tracks_loads = section.has_past && section.past().track_loads;
  if (in_place || self.extras.borrows || self.extras.tracks_loads) self.gate |= gate::chores;
  open_outermost(self, section);
}

/// For a backend that always speculates. `TryBegin(section, word)` is its fast way in.
template <bool (*TryBegin)(frame&, std::uint64_t) noexcept>
[[gnu::always_inline]] inline void begin_speculating(frame& section, source_site where) {
  const lock_word& lock = *section.lock;
  const std::uint64_t seen = lock.word.load(relaxed);
  if (section.owner->alike.take_turn(where, &lock)) {
    // The fast way would evict those who are inside or next, and so only serves if none is known.
    const bool deserted = (lock.visitors.load(relaxed) & (all_lanes | visitors::reserved)) == 0;
    if (deserted && try_begin_as_owner(section, seen)) [[likely]] {
      return;
    }
    section.in_streak = true;
  } else if (TryBegin(section, seen)) [[likely]] {
    return;
  }
  begin(section, where);
}

/// Begins a section that is irrevocable from the start, as are then all around it.
[[gnu::noinline]] inline void begin_exclusive(frame& section, source_site where) {
  context& self = *section.owner;
  if (self.top) {
    // The lock comes first, while the attempt can still give way.
    enter_inner(section, where);
    refuse_under_shared(section);
    become_exclusive(self, where);
    open_inner(self, section);
  } else {
    section.stance = footing_in(self, *section.lock);
    refuse_under_shared(section);
    section.past().take_lock = true;
    begin(section, where);
  }
  clear_way(self, *section.lock, true);
  section.purpose = role::exclusive;
  section.pinned = section.irrevocable = true;
  self.gate |= gate::chores;
}

}  // namespace txsync::detail
