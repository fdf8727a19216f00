// lock(), lock_shared() and their kin: the whole of the lock that a holder sees.
#pragma once

#include <txsync/detail/lock/fork.hpp>
#include <txsync/detail/lock/shared.hpp>
#include <txsync/detail/park/wait_table.hpp>
#include <txsync/detail/platform/fatal.hpp>

namespace txsync::detail {

/// Instantiating this lists the lock's states in the module. See platform/state.hpp.
template <class User>
void enrol_lock() noexcept {
  platform::enrol_seam<std::void_t<User>>();
  platform::enrol_thread_exit<clean_up_user>();
  platform::enrol_states<platform::states<tag_count, bucket_table, wait_table, slot_registry,
                                          overflow_table, lost_readers>,
                         platform::states<lock_user>>();
}

[[gnu::always_inline]] inline void count_shared_hold(lock_user& user) noexcept {
  ++user.shared_holds;
  user.slow_flags |= slow_flag::sharing;
}

/// Takes the lock in either way, whether or not the thread has a delegate. False at the deadline.
inline bool take_hold(lock_word& lock, const lock_policy& policy, bool shared, nanos deadline) {
  const std::uint64_t tag = named_user().tag;
  if (!shared) {
    // A try that must fail leaves the word alone, since holding it turns readers away.
    if (deadline == 0 && occupant(lock, occupants::everybody())) return false;
    return take_alone(lock, tag, policy, {.deadline = deadline});
  }
  if (reader_slot* held = shared_slot(lock)) {
    // Queueing behind a writer that waits for this very thread would never end.
    ++held->extra_holds;
    return true;
  }
  const slot_to_share own(lock);
  if (!share(lock, own.get(), tag, policy, {.deadline = deadline})) return false;
  count_shared_hold(this_user());
  return true;
}

[[gnu::noinline]] inline bool lock_slowly(lock_word& lock, const lock_policy& policy, bool shared,
                                          nanos deadline) {
  const lock_user& user = this_user();
  if ((user.slow_flags & slow_flag::delegated) == 0)
    return take_hold(lock, policy, shared, deadline);
  return user.delegate->lock(lock, policy, shared, deadline);
}

[[gnu::always_inline]] inline void lock_exclusive(lock_word& lock, const lock_policy& policy) {
  const lock_user& user = this_user();
  if ((user.slow_flags & (slow_flag::unnamed | slow_flag::delegated)) != 0 ||
      !take_if_free(lock, user.tag, policy)) [[unlikely]] {
    lock_slowly(lock, policy, false, eternity);
  }
}

[[gnu::always_inline]] inline bool try_lock_exclusive(lock_word& lock, const lock_policy& policy) {
  const lock_user& user = this_user();
  if ((user.slow_flags & (slow_flag::unnamed | slow_flag::delegated)) != 0) [[unlikely]] {
    return lock_slowly(lock, policy, false, 0);
  }
  const std::uint64_t seen = lock.word.load(relaxed);
  if (word::held(seen)) return false;
  if (has_company(lock.readers.load(relaxed)) || !try_claim(lock, seen, user.tag)) [[unlikely]] {
    return lock_slowly(lock, policy, false, 0);
  }
  // The load pairs with visit().
  return !has_company(lock.readers.load(seq_cst)) || drain(lock, policy, {.deadline = 0});
}

[[gnu::always_inline]] inline void lock_shared(lock_word& lock, const lock_policy& policy) {
  lock_user& user = this_user();
  if ((user.slow_flags & (slow_flag::delegated | slow_flag::sharing)) == 0 && user.first_slot &&
      try_share(lock, *user.first_slot)) [[likely]] {
    return count_shared_hold(user);
  }
  lock_slowly(lock, policy, true, eternity);
}

inline bool may_release(const lock_word& lock) noexcept {
  const lock_user& user = this_user();
  return (user.slow_flags & slow_flag::delegated) == 0 || user.delegate->before_unlock(lock);
}

[[gnu::noinline]] inline void unlock_slowly(lock_word& lock) noexcept {
  if (!may_release(lock)) return;
  // A holder's plain writes may have changed anything, so it wakes all who watch the lock.
  const bool watched = is_watched(lock);
  if (watched) lock.readers.fetch_and(~lock_flag::watched, relaxed);
  free_word(lock);
  if (watched) wake_watchers(lock_key(&lock));
}

[[gnu::always_inline]] inline void unlock_exclusive(lock_word& lock) noexcept {
  if ((this_user().slow_flags & slow_flag::delegated) != 0 || is_watched(lock)) [[unlikely]] {
    return unlock_slowly(lock);
  }
  free_word(lock);
}

[[gnu::always_inline]] inline void leave_shared(lock_user& user, reader_slot& held) noexcept {
  if (held.extra_holds != 0) [[unlikely]] {
    --held.extra_holds;
    return;
  }
  if (--user.shared_holds == 0) user.slow_flags &= ~slow_flag::sharing;
  depart(held);
}

[[gnu::noinline]] inline void unlock_shared_slowly(lock_word& lock) noexcept {
  if (!may_release(lock)) return;
  lock_user& user = this_user();
  reader_slot* held = shared_slot(lock);
  if (!held) {
    fail_fatally(
        "txsync: unlock_shared() of a lock that this thread does not hold shared. Call it once for "
        "each lock_shared(), in the thread or task that locked, and in the same body if any");
  }
  leave_shared(user, *held);
  return_if_unused(*held);
  if ((user.slow_flags & slow_flag::exiting) != 0) expect_clean_up(user);
}

[[gnu::always_inline]] inline void unlock_shared(lock_word& lock) noexcept {
  lock_user& user = this_user();
  constexpr std::uint32_t relevant =
      slow_flag::delegated | slow_flag::sharing | slow_flag::exiting | slow_flag::overflowing;
  if ((user.slow_flags & relevant) == slow_flag::sharing &&
      user.first_slot->state.load(relaxed) == (slot_state::in(&lock) | slot_state::shared))
      [[likely]] {
    return leave_shared(user, *user.first_slot);
  }
  unlock_shared_slowly(lock);
}

}  // namespace txsync::detail
