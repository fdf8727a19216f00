// Waiting for a lock's word: spin briefly, then queue and sleep.
//
// Anybody may take a free word, since handing it to a sleeper would idle the lock. But the first
// in the queue reserves it once it has spun in vain, and nobody else keeps a reserved word.
// Progress: the queue is first in, first out, so every waiter gets the word.
#pragma once

#include <txsync/core/rules.hpp>

namespace txsync::detail {

/// How long any wait spins before it sleeps: a few times the cost of sleeping and being woken.
inline constexpr nanos spin_limit = 30'000;

/// Spins until `enter()` succeeds, which is tried when the word is free, or the limit is near.
///
/// A thread that is racing through the lock is left alone meanwhile. Taking turns with it would
/// move the lock and its data between caches so often that both threads together would be slower.
template <class Enter>
bool spin_for_word(lock_word& lock, const rules& policy, const wait_limit& limit,
                   const Enter& enter) noexcept {
  constexpr nanos cost_of_a_turn = 400;
  std::uint64_t seen = lock.word.load(relaxed);
  nanos then = platform::now();
  const nanos give_up = then + spin_limit < limit.deadline ? then + spin_limit : limit.deadline;
  for (unsigned round = 0; then < give_up && !limit.summoned();) {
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

struct turn {
  turn(lock_word& wanted, const wait_limit& limit) noexcept
      : lock(wanted), room(lobby_of(&wanted)), wake_up(room.alarms, &wanted, limit) {
    const list_guard guard(room.queue_mutex);
    const turn* ahead = room.queue.back();
    while (ahead && &ahead->lock != &lock) ahead = ahead->previous;
    first.store(ahead == nullptr, relaxed);
    room.queue.push_back(*this);
  }
  turn(const turn&) = delete;
  turn& operator=(const turn&) = delete;

  ~turn() {
    if (reserved) lock.visitors.fetch_and(~visitors::reserved, relaxed);
    const list_guard guard(room.queue_mutex);
    room.queue.erase(*this);
    if (!first.load(relaxed)) return;
    turn* heir = next;
    while (heir && &heir->lock != &lock) heir = heir->next;
    if (!heir) return;
    // Before the alarm is set, since an earlier owner's late notify may ring it at once.
    heir->first.store(true, release);  // pairs with the loads in queue_for_word()
    if (served) {
      heir->wake_up.set();  // this thread's own release rings it, which needs no fence
    } else {
      heir->wake_up.bell().ring();
    }
  }

  lock_word& lock;
  lobby& room;
  alarm wake_up;
  atomic<bool> first{false};
  bool reserved = false;
  bool served = false;
  turn* previous = nullptr;
  turn* next = nullptr;
};

/// Under the queue's mutex.
inline const turn* first_turn(const lobby& room, const lock_word& lock) noexcept {
  const turn* each = room.queue.front();
  while (each && &each->lock != &lock) each = each->next;
  return each;
}

inline bool has_queue(const lock_word& lock) noexcept {
  lobby& room = lobby_of(&lock);
  const list_guard guard(room.queue_mutex);
  return first_turn(room, lock) != nullptr;
}

/// Claims the word unless it is held or reserved.
inline bool try_claim_in_turn(lock_word& lock, std::uint64_t tag) noexcept {
  return !is_reserved(lock) && try_claim(lock, tag);
}

/// In the child of a fork, the waiter that reserved a word may be lost. Returns whether it was.
inline bool drop_lost_reservation(lock_word& lock) noexcept {
  if (native::fork_generation() == 0 || !is_reserved(lock)) return false;
  lobby& room = lobby_of(&lock);
  const list_guard guard(room.queue_mutex);
  if (first_turn(room, lock)) return false;
  lock.visitors.fetch_and(~visitors::reserved, relaxed);
  return true;
}

/// Claims the word by way of the queue. False at the limit.
[[gnu::noinline]] inline bool queue_for_word(lock_word& lock, std::uint64_t tag,
                                             const rules& policy,
                                             const wait_limit& limit) noexcept {
  if (limit.reached()) return drop_lost_reservation(lock) && try_claim(lock, tag);
  turn own(lock, limit);
  const auto claim = [&] { return own.served = try_claim(lock, tag); };
  if (!own.first.load(acquire)) {
    while (!own.first.load(acquire)) {
      if (limit.reached()) return false;
      own.wake_up.bell().park(limit.deadline);
    }
    own.wake_up.cancel();
    if (spin_for_word(lock, policy, limit, claim)) return true;
  }
  own.reserved = true;
  lock.visitors.fetch_or(visitors::reserved, relaxed);
  for (;;) {
    for (const nanos start = platform::now(); platform::spin_until(0) - start < spin_limit / 3;) {
      if (claim()) return true;
    }
    if (claim()) return true;
    if (limit.reached()) return false;
    own.wake_up.sleep_unless([&] { return !word::held(lock.word.load(relaxed)); });
  }
}

/// Claims the word, waiting as long as it takes. False at the limit.
inline bool claim_word(lock_word& lock, std::uint64_t tag, const rules& policy,
                       const wait_limit& limit) noexcept {
  const auto claim = [&] { return try_claim_in_turn(lock, tag); };
  return claim() || spin_for_word(lock, policy, limit, claim) ||
         queue_for_word(lock, tag, policy, limit);
}

}  // namespace txsync::detail
