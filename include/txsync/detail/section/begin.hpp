// Starting an attempt of a section.
//
// Invariant: while a context has a section open, the thread's lock calls are delegated to it, and
// no section begins by a fast path.
#pragma once

#include <txsync/detail/section/lock_calls.hpp>

namespace txsync::detail {

/// Makes `section` the only open one, in a thread that has no slow flag.
TXSYNC_DETAIL_INLINE inline void open_quickly(context& self, frame& section) noexcept {
  self.top = self.outermost = &section;
  this_user().slow_flags = slow_flag::delegated;
}

/// False, without the word, if it is reserved: a wait belongs on the slow path, which times it.
[[gnu::noinline]] inline bool settle_and_open(frame& section) noexcept {
  lock_word& lock = *section.lock;
  if (is_reserved(lock)) return free_word(lock), false;
  drain(lock, *section.policy, {});
  section.owner->note_watchers_of(lock);
  open_quickly(*section.owner, section);
  return true;
}

// The fast paths. Each requires that the thread has no slow flag, and does nothing if it fails.

/// As the owner of the lock, whose word was `seen`, and free.
TXSYNC_DETAIL_INLINE inline bool try_begin_as_owner(frame& section, std::uint64_t seen) noexcept {
  const lock_user& user = this_user();
  if (user.slow_flags != 0) [[unlikely]] {
    return false;
  }
  hooks::claims(section);
  context& self = *section.owner;
  lock_word& lock = *section.lock;
  if (!try_claim(lock, seen, user.tag)) [[unlikely]] {
    return false;
  }
  const std::uint64_t readers = lock.readers.load(seq_cst);  // pairs with visit()
  if ((readers & (company | lock_flag::watched)) != 0) [[unlikely]] {
    return settle_and_open(platform::afresh(section));
  }
  open_quickly(self, section);
  return true;
}

TXSYNC_DETAIL_INLINE inline void start_speculating(context& self, reader_slot& own,
                                                   const protocol& mode) noexcept {
  self.speculating = &own;
  self.mode = &mode;
  self.commit_flags |= commit_flag::speculates;
  self.uncaught_before = self.uncaught.get();
}

/// Arrives in the lock, whose word was `seen`. False if the word is held or its mode has changed.
TXSYNC_DETAIL_INLINE inline bool try_speculate(frame& section, reader_slot& own, std::uint64_t seen,
                                               const protocol& mode) noexcept {
  // Looking first spares an owner from waiting for somebody who is about to turn back.
  if (word::held(seen)) return false;
  if (((visit(*section.lock, own, mode.arrives_with) ^ seen) & (word::owner | word::mode)) != 0)
      [[unlikely]] {
    depart(own);
    return false;
  }
  start_speculating(*section.owner, own, mode);
  return true;
}

TXSYNC_DETAIL_INLINE inline checking checks_from(const reader_slot& own, const lock_word& lock,
                                                 const protocol& mode) noexcept {
  return {&own.state, slot_state::in(&lock) | mode.tag, own.attachment.load(relaxed)};
}

/// Speculating. `prepare(slot)` says whether the slot is ready for `mode`.
template <class Prepare>
TXSYNC_DETAIL_INLINE inline bool try_begin_speculating(frame& section, std::uint64_t seen,
                                                       const protocol& mode,
                                                       const Prepare& prepare) noexcept {
  const lock_user& user = this_user();
  reader_slot* own = user.first_slot;
  if (user.slow_flags != 0 || !own || !prepare(*own) || !try_speculate(section, *own, seen, mode)) {
    return false;
  }
  section.check_for(checks_from(*own, *section.lock, mode));
  open_quickly(*section.owner, section);
  return true;
}

// The slow paths.

/// Gives a section its context, which it lacks if it is the thread's first.
inline context& adopt(frame& section) noexcept {
  context& self = this_context();
  user_with_delegate();
  return *(section.owner = &self);
}

inline bool needs_every_access(const frame& section) noexcept {
  const context& self = *section.owner;
  return self.attempt.tracks_loads || self.attempt.is_watched || self.pending.target ||
         section.entry == entry_mode::under_shared;
}

inline void choose_checks(frame& section) noexcept {
  const context& self = *section.owner;
  if (needs_every_access(section)) {
    section.check_everything();
  } else if (self.speculating) {
    section.check_for(checks_from(*self.speculating, *self.outermost->lock, *self.mode));
  } else {
    section.checked = false;
  }
}

inline reader_slot& prepared_slot(frame& section, const protocol& mode) {
  reader_slot& own = empty_slot();
  if (mode.prepare) mode.prepare(section, own);
  return own;
}

/// With the word in hand, nobody can keep the section from arriving, unless the mode has changed.
inline void arrive_by_queue(frame& section, const protocol& mode) {
  lock_word& lock = *section.lock;
  // Beforehand, since the allocator may take this very lock. But a waiting task holds no slot.
  if (!platform::shares_its_thread()) prepared_slot(section, mode);
  queue_for_word(lock, section.owner->tag, *section.policy, {});
  const auto arrive = [&] {
    if (section.policy->protocol_for(lock.word.load(relaxed)) != &mode) return;
    const slot_pin pin;
    reader_slot& own = prepared_slot(section, mode);
    visit(lock, own, mode.arrives_with);
    start_speculating(*section.owner, own, mode);
  };
  guarded(arrive, [&] { return free_word(lock), false; });
  free_word(lock);
}

/// Enters the lock as its mode says. False if that is to take it alone. It waits with no slot,
/// since thousands of tasks may, and a slot with its attachment is large.
inline bool speculate(frame& section) {
  constexpr unsigned most_spins = 3;
  context& self = *section.owner;
  lock_word& lock = *section.lock;
  const rules& policy = *section.policy;
  for (unsigned spins = 0; !self.speculating;) {
    const std::uint64_t seen = lock.word.load(relaxed);
    const protocol* mode = policy.protocol_for(seen);
    if (!mode) return false;
    if (!word::held(seen)) {
      const slot_pin pin;
      try_speculate(section, prepared_slot(section, *mode), seen, *mode);
      continue;
    }
    abort_suspended_in(self, lock);
    const auto is_free = [&] { return !is_held(lock); };
    if (++spins > most_spins ||
        !(platform::poll(is_free) || spin_for_word(lock, policy, {}, is_free))) {
      arrive_by_queue(section, *mode);
    }
  }
  return true;
}

/// Enters the lock as its mode says, or alone.
inline void enter_outermost(frame& section) {
  context& self = *section.owner;
  lock_word& lock = *section.lock;
  const rules& policy = *section.policy;
  const bool alone = section.has_past && section.past().take_lock;
  while (alone || !speculate(section)) {
    abort_suspended_in(self, lock);
    claim_word(lock, self.tag, policy, {});
    // If the mode changed during the wait, those who queued must not each stop the others in turn.
    if (alone || !policy.protocol_for(lock.word.load(relaxed))) {
      drain(lock, policy, {});
      return;
    }
    free_word(lock);
  }
}

/// How the thread already holds `lock`, if it does.
inline entry_mode entry_mode_in(context& self, const lock_word& lock) {
  prepare_to_reenter(self, lock, entry_kind::section);
  if (owned_by(lock, self.tag)) return entry_mode::under_lock;
  return shared_slot(lock) ? entry_mode::under_shared : entry_mode::own;
}

/// Makes `section` the thread's outermost section, now that it is inside its lock.
inline void open_outermost(frame& section) noexcept {
  context& self = *section.owner;
  attempt_state& attempt = self.attempt;
  attempt.in_place = section.entry != entry_mode::own;
  attempt.tracks_loads = section.has_past && section.past().track_loads;
  for_each_suspended_extension(self, [&](const extension& each) {
    attempt.is_watched = attempt.is_watched || each.watches_accesses();
  });
  if (attempt.in_place || attempt.is_watched || attempt.tracks_loads) self.needs_slow_commit();
  if (!self.speculating) self.note_watchers_of(*section.lock);
  self.top = self.outermost = &section;
  choose_checks(section);
  this_user().slow_flags |= slow_flag::delegated;
}

/// Begins an attempt of an outermost section. If it throws, nothing has begun.
[[gnu::noinline]] inline void begin_outermost(frame& section) {
  section.entry = entry_mode_in(*section.owner, *section.lock);
  hooks::begins_slowly(section);
  if (section.entry == entry_mode::own) enter_outermost(section);
  open_outermost(section);
}

}  // namespace txsync::detail
