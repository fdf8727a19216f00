// Waiting for a lock's word: spin while it changes hands, then queue and sleep.
//
// A waiter is spinning, queued behind others, or first in the queue. Only the first is woken by a
// release, so one thread at a time wakes for a lock, and a release with none asleep costs nothing.
// Anybody may take a free word, since keeping it for a sleeper would idle the lock. But the first
// reserves it once its patience is over, and nobody else keeps a reserved word.
//
// Invariants:
// - The queues, and each node's `first`, change only under their bucket's mutex.
// - The first is awake, or has a wait node that the next release wakes.
// - A waiter that is stopped, as by a debugger, keeps nobody from an idle lock. A reservation that
//   goes unused lapses, and those behind the first look at the word after naps that double.
// Progress: the queue is first in, first out, so if all waiters run, each gets the word.
#pragma once

#include <txsync/detail/lock/word.hpp>

namespace txsync::detail {

/// How long a spin goes on with no release: about what a sleep costs.
inline constexpr nanos longest_spun_hold = 2'500;

/// Spins until `enter()` succeeds, which is tried when the word is free, or the limit is near.
///
/// Only releases show that the holder is running, so the spin ends soon after the last one. A
/// thread that is racing through the lock is left alone meanwhile. Taking turns with it would move
/// the lock and its data between caches so often that both threads together would be slower.
[[gnu::noinline]] inline bool spin_for_word(lock_word& lock, const lock_policy& policy,
                                            const wait_limit& limit, test_ref enter) noexcept {
  constexpr nanos longest_spin = 5'000;
  if (limit.reached()) return false;
  std::uint64_t seen = lock.word.load(relaxed);
  nanos then = platform::now();
  const nanos end = lesser(then + longest_spin, limit.deadline);
  nanos give_up = lesser(then + longest_spun_hold, end);
  for (unsigned round = 0; then < give_up && !limit.abort_requested();) {
    const nanos delay = policy.backoff(round);
    const nanos time = platform::spin_until(lesser(then + delay, give_up));
    const std::uint64_t value = lock.word.load(relaxed);
    const auto releases = static_cast<nanos>(word::releases_between(seen, value));
    // Finding it held again suggests that its user has little else to do, so nothing could overlap.
    const nanos cost_of_a_turn = round > 0 && word::held(seen) ? 400 : 64;
    const bool racing = delay > 0 && releases > 1 && releases * cost_of_a_turn > time - then;
    if (!word::held(value) && (!racing || time >= end) && enter()) return true;
    // Watching a single long hold disturbs nobody, so only a change of hands lengthens the delay.
    if (releases > 0) round += racing ? 2 : 1, give_up = lesser(time + longest_spun_hold, end);
    seen = value;
    then = time;
  }
  return false;
}

struct queue_node {
  queue_node(lock_word& wanted, const wait_limit& limit) noexcept
      : lock(wanted), home(bucket_of(&wanted)), wake_up(home.sleepers, &wanted, limit) {}
  queue_node(const queue_node&) = delete;
  queue_node& operator=(const queue_node&) = delete;

  /// Returns whether it is the first.
  [[gnu::noinline, gnu::cold]] bool join() noexcept {
    const list_guard guard(home.queue_mutex);
    const queue_node* ahead = home.queue.back();
    while (ahead && &ahead->lock != &lock) ahead = ahead->previous;
    first.store(ahead == nullptr, relaxed);
    home.queue.push_back(*this);
    return ahead == nullptr;
  }

  /// `served` if the caller has claimed the word.
  void leave(bool served) noexcept {
    const list_guard guard(home.queue_mutex);
    home.queue.erase(*this);
    if (!first.load(relaxed)) return;
    if (is_reserved(lock)) lock.readers.fetch_and(~lock_flag::reserved, relaxed);
    queue_node* heir = next;
    while (heir && &heir->lock != &lock) heir = heir->next;
    if (!heir) return;
    // Before the wait node is listed, since an earlier owner's late notify may wake it at once.
    heir->first.store(true, release);  // pairs with the load in wait_in_queue()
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
  std::uint64_t unused_word = word::owner;  // that others saw free, though reserved for this one,
  nanos unused_since = 0;                   // and when. These three are under the mutex
  unsigned lapses = 0;
  queue_node* previous = nullptr;
  queue_node* next = nullptr;
};

/// Under the queue's mutex.
inline queue_node* first_in_queue(const bucket& home, const lock_word& lock) noexcept {
  queue_node* each = home.queue.front();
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

/// The same, but first drops a reservation whose waiter is stopped, or was lost in a fork.
[[gnu::noinline, gnu::cold]] inline bool try_claim_out_of_turn(lock_word& lock,
                                                               std::uint64_t tag) noexcept {
  const std::uint64_t seen = lock.word.load(relaxed);
  if (word::held(seen)) return false;
  if (is_reserved(lock)) {
    bucket& home = bucket_of(&lock);
    const list_guard guard(home.queue_mutex);
    if (queue_node* first = first_in_queue(home, lock)) {
      const nanos time = platform::now();
      if (std::exchange(first->unused_word, seen) != seen) first->unused_since = time;
      // A waiter that is only slow reserves again, and is then given longer.
      if ((time - first->unused_since) >> first->lapses < platform::upkeep().first_nap / 2)
        return false;
      ++first->lapses;
    }
    lock.readers.fetch_and(~lock_flag::reserved, relaxed);
  }
  return try_claim(lock, seen, tag);
}

/// For a node that has joined: claims the word. False at the limit.
[[gnu::cold]] inline bool wait_in_queue(queue_node& own, std::uint64_t tag,
                                        const lock_policy& policy, const wait_limit& limit,
                                        bool has_spun) noexcept {
  lock_word& lock = own.lock;
  const auto holds_are_short = [&, start = platform::now(), seen = lock.word.load(relaxed)] {
    const auto holds = static_cast<nanos>(word::releases_between(seen, lock.word.load(relaxed)));
    return platform::now() - start <= (holds + 1) * 2 * longest_spun_hold;
  };
  // The load pairs with the store in leave().
  for (nanos nap = platform::upkeep().first_nap; !own.first.load(acquire); has_spun = false) {
    if (try_claim_out_of_turn(lock, tag)) return true;
    if (limit.reached()) return false;
    own.wake_up.doze(nap);
  }
  const auto claim = [&] { return try_claim(lock, tag); };
  if (claim()) return true;
  own.wake_up.cancel();
  const nanos impatient = platform::now() + platform::upkeep().patience;
  const auto should_reserve = [&] { return !is_reserved(lock) && platform::now() >= impatient; };
  for (;; has_spun = false) {
    if (!has_spun && holds_are_short() && spin_for_word(lock, policy, limit, claim)) return true;
    if (limit.reached()) return false;
    if (should_reserve()) lock.readers.fetch_or(lock_flag::reserved, relaxed);
    own.wake_up.sleep_unless([&] { return !is_held(lock) || should_reserve(); });
    if (claim()) return true;
  }
}

/// The same, and then leaves the queue.
[[gnu::noinline, gnu::cold]] inline bool take_turn(queue_node& own, std::uint64_t tag,
                                                   const lock_policy& policy,
                                                   const wait_limit& limit,
                                                   bool has_spun) noexcept {
  const bool served = wait_in_queue(own, tag, policy, limit, has_spun);
  own.leave(served);
  return served;
}

/// Claims the word by way of the queue, for a caller that has spun. False at the limit.
[[gnu::noinline, gnu::cold]] inline bool queue_for_word(lock_word& lock, std::uint64_t tag,
                                                        const lock_policy& policy,
                                                        const wait_limit& limit) noexcept {
  if (limit.reached()) return try_claim_out_of_turn(lock, tag);
  queue_node own(lock, limit);
  own.join();
  return take_turn(own, tag, policy, limit, true);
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
