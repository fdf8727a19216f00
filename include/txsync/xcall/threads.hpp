// Starting threads, and taking other libraries' mutexes, inside a section.
//
// Invariants:
// - A legacy mutex is held under a sentinel on its address, so among sections the oldest wins, and
//   it is unlocked just before that sentinel is released.
// - An attempt that can restart only ever tries the mutex, and never touches it between attempts.
// - A robust mutex whose owner has died is taken by an exclusive section, since to unlock it before
//   its repair would ruin it.
#pragma once

#include <algorithm>
#include <memory>
#include <thread>

#include <txsync/xcall/custom.hpp>

namespace txsync {
namespace detail {

class timed_pause final : public rerun_wait {
 public:
  explicit timed_pause(nanos span) noexcept : span_(span) {}
  void wait() override { parker().park(platform::now() + span_); }

 private:
  nanos span_;
};

struct foreign_mutex {
  void* address;
  int (*try_lock)(void*);  // as pthread_mutex_trylock
  void (*unlock)(void*) noexcept;
  bool is_posix = false;
};

/// pthread_mutex_trylock calls an error-checking mutex busy even if the caller holds it. A timed
/// lock whose time has passed tells the two apart, and does not wait either.
inline int try_checking_owner(pthread_mutex_t* mutex) noexcept {
  const timespec past{};
  const int result = pthread_mutex_timedlock(mutex, &past);
  return result == ETIMEDOUT ? EBUSY : result;
}

/// Whether a lock call would give EOWNERDEAD. POSIX cannot say without taking the mutex, but the
/// kernel marks the lock word, which glibc shows.
inline bool is_abandoned([[maybe_unused]] const foreign_mutex& mutex) noexcept {
#ifdef __GLIBC__
  constexpr int owner_died = 0x40000000;  // FUTEX_OWNER_DIED
  if (!mutex.is_posix) return false;
  const int* word = &static_cast<pthread_mutex_t*>(mutex.address)->__data.__lock;
  return (__atomic_load_n(word, __ATOMIC_RELAXED) & owner_died) != 0;
#else
  return false;
#endif
}

/// In place of an error number: the mutex is abandoned, and has not been taken.
inline constexpr int left_abandoned = -1;

/// Tries the mutex until the limit: first without a pause, then between naps. EBUSY at the limit.
inline int keep_trying(const foreign_mutex& mutex, const wait_limit& limit, bool may_repair) {
  constexpr nanos longest_nap = 1'000'000;
  bool checks_owner = mutex.is_posix;
  for (const nanos start = platform::now();;) {
    if (!may_repair && is_abandoned(mutex)) return left_abandoned;
    int result = mutex.try_lock(mutex.address);
    if (result == EBUSY && std::exchange(checks_owner, false)) {
      result = try_checking_owner(static_cast<pthread_mutex_t*>(mutex.address));
    }
    if (result != EBUSY || limit.reached()) return result;
    const nanos time = platform::spin_until(0);
    if (time - start < spin_limit) continue;
    parker().park((std::min)(limit.deadline, time + (std::min)(time - start, longest_nap)));
  }
}

inline int hold_foreign(context& self, const foreign_mutex& mutex) {
  const sentinel_key key{sentinel_kind::legacy_mutex, 0, address_of(mutex.address)};
  claim_sentinel(self, key, true);
  xcall_attempt& attempt = xcalls_of(self);
  for (context* each = &self; each; each = each->suspender) {
    const auto* calls = find_extension<xcall_attempt>(*each);
    const foreign_hold* held = calls ? calls->foreign : nullptr;
    for (; held; held = held->next) {
      if (held->mutex == mutex.address) return 0;
    }
  }

  // Listed before the wait, so that the sentinel is not given up in it; but with nothing to unlock.
  auto& hold = self.actions.make<foreign_hold>();
  const lock_word* guard = &attempt.entry_for(key).word;
  const auto index =
      static_cast<std::size_t>(std::find(self.inner_locks.begin(), self.inner_locks.end(), guard) -
                               self.inner_locks.begin());
  hold = {mutex.unlock, nullptr, guard, index, attempt.foreign};
  attempt.foreign = &hold;

  int result = EBUSY;
  const auto take = [&](const wait_limit& limit) {
    return (result = keep_trying(mutex, limit, self.top->irrevocable)) != EBUSY;
  };
  if (self.outermost->pinned) {
    attempt.wait_irrevocably(sentinels().vacancy, false, take);
  } else if (!take({.deadline = platform::now() + spin_limit})) {
    // Its holder may be waiting for this section's lock.
    constexpr unsigned most_doublings = 6;
    const unsigned doublings = (std::min)(status_of(*self.outermost).attempt, most_doublings);
    wait_before_rerun<timed_pause>(self, spin_limit << doublings);
    abort_self(self, nullptr, {});
  }
  if (result == left_abandoned) {
    become_exclusive(self, {});
    attempt.wait_irrevocably(sentinels().vacancy, false, take);
  }
  if (result == 0 || result == EOWNERDEAD) hold.mutex = mutex.address;
  // If the owner died just after is_abandoned looked, this is the last chance to avoid a rollback.
  if (result == EOWNERDEAD) become_exclusive(self, {});
  return result;
}

template <class Mutex>
concept legacy_mutex = requires(Mutex& mutex) {
  { mutex.try_lock() } -> std::convertible_to<bool>;
  mutex.unlock();
};

}  // namespace detail

namespace xcall {

/// Locks a std::mutex or its like until the outermost section has ended, either way. The body does
/// not unlock it, and may lock it again. May restart the section. It is not for txsync's own locks,
/// whose sections nest.
template <detail::legacy_mutex Mutex>
void lock(transaction auto& tx, Mutex& mutex) {
  static_assert(
      !requires { typename Mutex::transaction; },
      "txsync: xcall::lock is for other libraries' mutexes. Nest a section of this lock");
  detail::hold_foreign(
      detail::context_of(tx),
      {std::addressof(mutex),
       [](void* held) { return static_cast<Mutex*>(held)->try_lock() ? 0 : EBUSY; },
       [](void* held) noexcept { static_cast<Mutex*>(held)->unlock(); }});
}

/// The same, and returns what pthread_mutex_lock would. With EOWNERDEAD the section is exclusive.
/// EDEADLK is for an error-checking mutex that the thread has locked plainly.
int lock(transaction auto& tx, pthread_mutex_t& mutex) {
  return detail::hold_foreign(
      detail::context_of(tx),
      {&mutex,
       [](void* held) { return pthread_mutex_trylock(static_cast<pthread_mutex_t*>(held)); },
       [](void* held) noexcept { pthread_mutex_unlock(static_cast<pthread_mutex_t*>(held)); },
       true});
}

int pthread_mutex_lock(transaction auto& tx, pthread_mutex_t* mutex) {
  return xcall::lock(tx, *mutex);
}

/// At commit, starts `work` in a thread and stores that in `handle`: a std::thread or std::jthread
/// that outlives the outermost section. Fails late with EBUSY if `handle` is still joinable.
template <class Thread, class Work>
void thread(transaction auto& tx, Thread& handle, Work&& work, std::error_code* late = nullptr) {
  xcall::defer(
      tx,
      [&handle, run = std::forward<Work>(work)]() mutable {
        if (handle.joinable()) return detail::fail_with(EBUSY);
        handle = Thread(std::move(run));
        return 0;
      },
      late);
}

/// Returns 0, and starts the thread at commit. `*id` and `*attributes` outlive the outermost
/// section.
int pthread_create(transaction auto& tx, pthread_t* id, const pthread_attr_t* attributes,
                   void* (*start)(void*), void* argument, std::error_code* late = nullptr) {
  xcall::defer(
      tx,
      [=] {
        return std::error_code(::pthread_create(id, attributes, start, argument),
                               std::generic_category());
      },
      late);
  return 0;
}

}  // namespace xcall
}  // namespace txsync
