// The checks on taking, releasing and destroying a lock.
#pragma once

#include <txsync/detail/checked/forced_restarts.hpp>
#include <txsync/detail/checked/held_locks.hpp>
#include <txsync/detail/checked/lock_order.hpp>
#include <txsync/detail/checked/variables.hpp>
#include <txsync/detail/section/lock_calls.hpp>

namespace txsync::detail::checked {

/// Before a wait for `wanted` that has no limit. The open attempt's locks count only if it cannot
/// abort itself.
inline void check_order(context& self, const lock_word& wanted, bool attempt_stays,
                        source_site where) noexcept {
  if (library_call::under_way()) return;
  const auto learn = [&](const lock_word& kept, source_site since) {
    if (&kept != &wanted) known_order().learn(&kept, since, &wanted, where);
  };
  held().for_each(self, learn);
  if (attempt_stays) for_each_lock_of_attempt(self, learn);
  for_each_suspended(self, [&](const context& each) { for_each_lock_of_attempt(each, learn); });
}

inline void refuse_second_lock(context& self, const lock_word& lock, bool shared,
                               source_site where) noexcept {
  const auto refuse = [&](const char* misuse, const char* remedy) {
    report(misuse, where)
        .address("lock", &lock)
        .site("first locked at", held().taken_at(self, lock))
        .end(remedy);
  };
  if (owned_by(lock, self.tag)) {
    refuse(shared ? "lock_shared() by the thread that holds the lock: it would wait for itself"
                  : "locked twice: this thread already holds the lock, and would wait for itself",
           "the lock is not recursive. Unlock first, or let the inner code call atomically(), "
           "which runs in place under the thread's own lock");
  }
  if (!shared && shared_slot(lock)) {
    refuse("locked twice: this thread holds the lock shared, and lock() would wait for itself",
           "call unlock_shared() first, or take lock() from the start");
  }
}

inline void before_hold(const lock_word& lock, hold_kind kind, source_site where) {
  context& self = this_context();
  // No lock call restarts a section while the stack unwinds.
  if (!self.taken.recounting && std::uncaught_exceptions() == 0) restart_point(self, where, true);
  if (!kind.blocks || is_covered(self, lock)) return;
  refuse_second_lock(self, lock, kind.shared, where);
  if (!shared_slot(lock)) check_order(self, lock, true, where);
}

inline void after_hold(const lock_word& lock, bool taken, source_site where) noexcept {
  context& self = this_context();
  if (taken && !is_covered(self, lock)) held().add(self, lock, where);
}

inline void before_release(lock_word& lock, bool shared, source_site where) noexcept {
  context& self = this_context();
  if (is_covered(self, lock)) return;
  const bool owns = owned_by(lock, self.tag);
  const bool shares = shared_slot(lock) != nullptr;
  if (shared ? shares : owns) return held().remove(self, lock, where);

  if (owns || shares) {
    report(owns ? "unlock_shared() of a lock that this thread holds exclusively"
                : "unlock() of a lock that this thread holds shared",
           where)
        .address("lock", &lock)
        .site("locked at", held().taken_at(self, lock))
        .end("pair lock() with unlock(), and lock_shared() with unlock_shared()");
  }
  const source_site released = held().released_at(self, lock);
  if (word::held(lock.word.load(relaxed)) || occupant(lock, occupants::with(slot_state::shared))) {
    report("unlocked from another thread: the lock is held, but not by this thread", where)
        .address("lock", &lock)
        .site("this thread last unlocked it at", released)
        .end(
            "unlock once, in the thread that locked. To signal a thread, use a "
            "txsync::condition_variable or a semaphore");
  }
  report("unlocked twice, or never locked: nobody holds the lock", where)
      .address("lock", &lock)
      .site("last unlocked at", released)
      .end("unlock once for each lock. A guard, such as std::lock_guard, does so by itself");
}

inline void assert_held(const lock_word& lock, bool shared, source_site where) noexcept {
  context& self = this_context();
  // An owner that can still be rolled back is one only by the backend's choice.
  const bool alone = self.is_in(lock) && self.outermost->pinned;
  const bool holder = owned_by(lock, self.tag) && !(self.top && self.holds(lock));
  if (alone || holder || (shared && (self.is_in(lock) || shared_slot(lock)))) return;
  report(shared ? "assert_shared() failed: this thread is not inside the lock"
                : "assert_held() failed: this thread does not hold the lock",
         where)
      .address("lock", &lock)
      .end(shared ? "take the lock, or call this from one of its sections"
                  : "take lock() first; in a section, call become_exclusive()");
}

/// Before an outermost or a nested section enters its lock.
inline void before_section(frame& section, bool exclusive) {
  context& self = *section.owner;
  const lock_word& lock = *section.lock;
  const source_site where = section.where;
  restart_point(self, where, exclusive);
  if (is_covered(self, lock) || owned_by(lock, self.tag) || shared_slot(lock)) return;
  check_order(self, lock, self.top && self.outermost->pinned, where);
}

/// A section that has committed may still be in its reader slot, since its data is released first.
inline bool sections_stay_in(lock_word& lock) noexcept {
  constexpr nanos longest_wait = 2'000'000'000;
  constexpr nanos nap = 100'000;
  for (const nanos start = platform::now(); platform::now() - start < longest_wait;) {
    parker().park(platform::now() + nap);
    if (!occupant(lock, occupants::everybody())) return false;
  }
  return true;
}

inline void before_destruction(lock_word& lock) noexcept {
  context& self = this_context();
  const bool held_now = word::held(lock.word.load(relaxed)) || is_covered(self, lock) ||
                        occupant(lock, occupants::with(slot_state::shared));
  // A static lock outlasts its destructor, and a program may exit while somebody holds one.
  if ((held_now || occupant(lock, occupants::everybody())) && !is_static(&lock) &&
      (held_now || sections_stay_in(lock))) {
    report("a lock is destroyed while it is held, or has a section in it", {})
        .address("lock", &lock)
        .site("this thread locked it at", held().taken_at(self, lock))
        .end(
            "unlock it, and let other threads leave it, first. In a section, use tx.destroy(), "
            "which waits for the commit");
  }
  known_order().forget(&lock);
  known_guards().forget_lock(lock);
}

}  // namespace txsync::detail::checked
