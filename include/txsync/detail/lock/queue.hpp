// Waiting for a lock's word: spin briefly, then queue and sleep.
//
// Anybody may take a free word, since handing it to a sleeper would idle the lock. But the first
// in the queue reserves it once it has spun in vain, and nobody else keeps a reserved word.
// Progress: the queue is first in, first out, so every waiter gets the word.
#pragma once

#include <txsync/detail/lock/word.hpp>

namespace txsync::detail {

/// Spins until `enter()` succeeds, which is tried when the word is free, or the limit is near.
///
/// A thread that is racing through the lock is left alone meanwhile. Taking turns with it would
/// move the lock and its data between caches so often that both threads together would be slower.
[[gnu::noinline]] inline bool spin_for_word(lock_word& lock, const lock_policy& policy,
                                            const wait_limit& limit, test_ref enter) noexcept {
  constexpr nanos cost_of_a_turn = 400;
  std::uint64_t seen = lock.word.load(relaxed);
  nanos then = platform::now();
  const nanos give_up = then + spin_limit < limit.deadline ? then + spin_limit : limit.deadline;
  for (unsigned round = 0; then < give_up && !limit.abort_requested();) {
    const nanos delay = policy.backoff(round);
    const nanos time = platform::spin_until(then + delay < give_up ? then + delay : give_up);
    const std::uint64_t value = lock.word.load(relaxed);
    const auto releases = static_cast<nanos>(word::releases_between(seen, value));
    const bool racing = delay > 0 && releases > 1 && releases * cost_of_a_turn > time - then;
    if (!word::held(value) && (!racing || time >= give_up) && enter()) return true;
    // Watching a single long hold disturbs nobody, so only a change of hands lengthens the delay.
    if (releases > 0) round += racing ? 2 : 1;
    seen = value;
    then = time;
  }
  return false;
}

struct queue_node {
  [[gnu::noinline]] queue_node(lock_word& wanted, const wait_limit& limit) noexcept
      : lock(wanted), home(bucket_of(&wanted)), wake_up(home.sleepers, &wanted, limit) {
    const list_guard guard(home.queue_mutex);
    const queue_node* ahead = home.queue.back();
    while (ahead && &ahead->lock != &lock) ahead = ahead->previous;
    first.store(ahead == nullptr, relaxed);
    home.queue.push_back(*this);
  }
  queue_node(const queue_node&) = delete;
  queue_node& operator=(const queue_node&) = delete;

  ~queue_node() {
    if (reserved) lock.readers.fetch_and(~lock_flag::reserved, relaxed);
    const list_guard guard(home.queue_mutex);
    home.queue.erase(*this);
    if (!first.load(relaxed)) return;
    queue_node* heir = next;
    while (heir && &heir->lock != &lock) heir = heir->next;
    if (!heir) return;
    // Before the wait node is listed, since an earlier owner's late notify may wake it at once.
    heir->first.store(true, release);  // pairs with the loads in queue_for_word()
    if (served) {
      heir->wake_up.enlist();  // this thread's own release wakes it, which needs no fence
    } else {
      heir->wake_up.sleeper().unpark();
    }
  }

  lock_word& lock;
  bucket& home;
  waiter wake_up;
  atomic<bool> first{false};
  bool reserved = false;
  bool served = false;
  queue_node* previous = nullptr;
  queue_node* next = nullptr;
};

/// Under the queue's mutex.
inline const queue_node* first_in_queue(const bucket& home, const lock_word& lock) noexcept {
  const queue_node* each = home.queue.front();
  while (each && &each->lock != &lock) each = each->next;
  return each;
}

inline bool has_queue(const lock_word& lock) noexcept {
  bucket& home = bucket_of(&lock);
  const list_guard guard(home.queue_mutex);
  return first_in_queue(home, lock) != nullptr;
}

/// Claims the word unless it is held or reserved.
inline bool try_claim_unreserved(lock_word& lock, std::uint64_t tag) noexcept {
  return !is_reserved(lock) && try_claim(lock, tag);
}

/// In the child of a fork, the waiter that reserved a word may be lost. Returns whether it was.
inline bool drop_lost_reservation(lock_word& lock) noexcept {
  if (native::fork_generation() == 0 || !is_reserved(lock)) return false;
  bucket& home = bucket_of(&lock);
  const list_guard guard(home.queue_mutex);
  if (first_in_queue(home, lock)) return false;
  lock.readers.fetch_and(~lock_flag::reserved, relaxed);
  return true;
}

/// Claims the word by way of the queue. False at the limit.
[[gnu::noinline]] inline bool queue_for_word(lock_word& lock, std::uint64_t tag,
                                             const lock_policy& policy,
                                             const wait_limit& limit) noexcept {
  if (limit.reached()) return drop_lost_reservation(lock) && try_claim(lock, tag);
  queue_node own(lock, limit);
  const auto claim = [&] { return own.served = try_claim(lock, tag); };
  if (!own.first.load(acquire)) {  // pairs with the store in ~queue_node()
    while (!own.first.load(acquire)) {
      if (limit.reached()) return false;
      own.wake_up.sleeper().park(limit.deadline);
    }
    own.wake_up.cancel();
    if (spin_for_word(lock, policy, limit, claim)) return true;
  }
  own.reserved = true;
  lock.readers.fetch_or(lock_flag::reserved, relaxed);
  for (;;) {
    for (const nanos start = platform::now(); platform::spin_until(0) - start < spin_limit / 3;) {
      if (claim()) return true;
    }
    if (claim()) return true;
    if (limit.reached()) return false;
    own.wake_up.sleep_unless([&] { return !is_held(lock); });
  }
}

/// Claims the word, waiting as long as it takes. False at the limit.
[[gnu::noinline]] inline bool claim_word(lock_word& lock, std::uint64_t tag,
                                         const lock_policy& policy,
                                         const wait_limit& limit) noexcept {
  const auto claim = [&] { return try_claim_unreserved(lock, tag); };
  return claim() || spin_for_word(lock, policy, limit, claim) ||
         queue_for_word(lock, tag, policy, limit);
}

}  // namespace txsync::detail
