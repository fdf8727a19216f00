// The count that makes a lock recursive.
//
// Invariants:
// - Only the owner of the lock's word touches the count, so the lock orders all accesses to it.
// - Only a thread's first hold and last release reach the lock itself, and its observers.
// - No rollback has to undo the count: a lock call makes the sections in that lock irrevocable.
// - A first hold sets the count, so a hold that a body failed to release harms no later holder.
#pragma once

#include <txsync/detail/section/lock_calls.hpp>

namespace txsync::detail {

class hold_count {
 public:
  /// Adds a hold, by `take()` if it is the thread's first. Returns false if that does.
  template <class Take>
  [[gnu::always_inline]] bool enter(const lock_word& lock, const Take& take) {
    if (is_own(lock) && (!is_delegated() || survives_lock_call(lock))) {
      ++holds_;
      return true;
    }
    if (!take()) return false;
    holds_ = 1;
    return true;
  }

  /// Removes a hold. Returns whether it was the last, so that the lock is to be released.
  [[gnu::always_inline]] bool leave(const lock_word& lock) noexcept {
    if (!is_own(lock)) [[unlikely]] {
      fail_fatally(
          "txsync: unlock() of a recursive_cx_lock that this thread does not hold. Unlock once for "
          "each lock, in the thread or task that locked; in a section, in the same body");
    }
    if (--holds_ == 0) return true;
    if (is_delegated()) note_inner_unlock(lock);
    return false;
  }

  [[nodiscard]] bool is_held_once(const lock_word& lock) const noexcept {
    return is_own(lock) && holds_ == 1;
  }

  /// For a wait that releases and retakes the word itself: before the one, and after the other.
  void clear() noexcept { holds_ = 0; }
  void restore() noexcept { holds_ = 1; }

 private:
  [[nodiscard]] bool is_own(const lock_word& lock) const noexcept {
    return owned_by(lock, named_user().tag) && holds_ != 0;
  }

  /// A further hold pins the open sections as a first one does, so that the code under it runs
  /// once. False if that had to roll back a section, which let go of the lock.
  [[gnu::noinline]] bool survives_lock_call(const lock_word& lock) const {
    section_covers(this_context(), lock, false);
    return is_own(lock);
  }

  /// Lets a condition variable refuse to sleep inside a section of the lock.
  [[gnu::noinline]] static void note_inner_unlock(const lock_word& lock) noexcept {
    context& self = this_context();
    if (is_covered(self, lock)) self.taken.last_unlock = unlocked::lock_of_section;
  }

  std::uint64_t holds_ = 0;  // too wide to overflow
};

}  // namespace txsync::detail
