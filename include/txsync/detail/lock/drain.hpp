// What the owner of a lock's word does before it touches the data: wait for the others to leave.
// Nobody new gets in meanwhile, so the wait is as long as the longest stay. Optimistic readers that
// outstay the policy's grace are evicted: they abort at their next access.
//
// A reader inside may need the word itself, at a point where it must not abort. It then insists,
// and the owner, who has not touched the data yet, either steps back or evicts it. It always does
// one of the two, so the two never wait for each other.
#pragma once

#include <txsync/detail/lock/overflow.hpp>
#include <txsync/detail/lock/queue.hpp>

namespace txsync::detail {

/// Selects slots by their flags.
struct occupants {
  std::uint64_t mask = 0;
  std::uint64_t value = 0;
  const reader_slot* except = nullptr;
  bool firm = false;  // the waiter steps back only for a reader that is more urgent

  static constexpr occupants everybody(const reader_slot* except = nullptr) noexcept {
    return {0, 0, except};
  }
  static constexpr occupants insisting() noexcept {
    return {slot_state::insists | slot_state::evicted, slot_state::insists};
  }
  static constexpr occupants with(std::uint64_t flag) noexcept { return {flag, flag, nullptr}; }

  [[nodiscard]] bool include(std::uint64_t state, const lock_word& lock) const noexcept {
    return slot_state::is_in(state, &lock) && (state & mask) == value;
  }
};

inline bool insists(const reader_slot& other, const lock_word& lock) noexcept {
  return occupants::insisting().include(other.state.load(relaxed), lock);
}

/// Counts slots that a walk met for nothing, and now and then has the idle ones unlisted.
inline void charge_for_walk(std::uint32_t slots_in_vain) noexcept {
  std::uint32_t& total = this_user().slots_in_vain;
  total += slots_in_vain;
  if (total >= platform::upkeep().sweep_after) [[unlikely]] {
    total = 0;
    reader_slots().sweep();
  }
}

/// One of `who` that is in the lock, or null. If null, their accesses happen before the caller's.
[[gnu::noinline]] inline reader_slot* occupant(lock_word& lock, occupants who) noexcept {
  std::uint32_t in_vain = 0;
  const std::uint64_t shards = lock.readers.load(seq_cst);
  if ((shards & overflow_bit) != 0 && (slot_state::shared & who.mask) == who.value) [[unlikely]] {
    if (reader_slot* holder = overflow_occupant(lock, who.except)) return holder;
  }
  reader_slot* found = reader_slots().find(shards, [&](reader_slot& each) {
    if (&each == who.except) return false;
    ++in_vain;
    return who.include(each.state.load(seq_cst), lock);  // pairs with arrive() and depart()
  });
  if (in_vain != 0) charge_for_walk(in_vain);
  return found;
}

[[gnu::noinline, gnu::cold]] inline void evict(lock_word& lock, const lock_policy& policy,
                                               occupants who) noexcept {
  const int own_priority = policy.priority ? policy.priority() : 0;
  reader_slots().find(lock.readers.load(seq_cst), [&](reader_slot& each) {
    if (&each == who.except || !who.include(each.state.load(seq_cst), lock)) return false;
    if (!policy.priority) {
      each.request_abort(&lock, slot_state::evicted, slot_state::insists);
    } else if (each.priority.load(relaxed) <= own_priority) {
      const list_guard guard(each.verdict);
      if (each.priority.load(relaxed) <= own_priority)
        each.request_abort(&lock, slot_state::evicted, slot_state::insists);
    }
    return false;
  });
}

/// For the owner of the word: whether it is to step back for `other`, who insists. If not, it has
/// evicted that reader.
inline bool must_step_back(const lock_word& lock, const lock_policy& policy, reader_slot& other,
                           bool firm) noexcept {
  const list_guard guard(other.verdict);
  const std::int64_t theirs = policy.priority ? other.priority.load(relaxed) : 0;
  const std::int64_t own = policy.priority ? policy.priority() : 0;
  if (theirs > own || (theirs == own && !firm)) return true;
  other.request_abort(&lock, slot_state::evicted);
  return false;
}

/// Waits until none of `who` is in the lock, whose word the caller owns. False at the limit, or if
/// the caller is to free the word for a reader that insists.
[[gnu::noinline]] inline bool wait_out(lock_word& lock, const lock_policy& policy, occupants who,
                                       const wait_limit& limit) noexcept {
  const nanos start = platform::now();
  const nanos grace_ends = after(start, policy.grace);
  for (nanos time = start; reader_slot* other = occupant(lock, who);
       time = platform::hold_thread_until(0)) {
    if (time >= limit.deadline || limit.abort_requested()) return false;
    if (insists(*other, lock) && must_step_back(lock, policy, *other, who.firm)) return false;
    if (time >= grace_ends) evict(lock, policy, who);
    spin_then_park(
        other->watchers, other, time < grace_ends ? limit.at_most_until(grace_ends) : limit,
        start + spin_limit,
        [&] { return !who.include(other->state.load(relaxed), lock) || insists(*other, lock); });
  }
  return true;
}

/// For an owner that is alone: clears the shards, so that later owners need not walk them.
///
/// A reader arrives, then reads the shards, then reads the word. If it read its shard before this
/// cleared it, the second walk finds it present and puts the shards back; otherwise it sets its
/// shard.
[[gnu::noinline, gnu::cold]] inline void clear_shard_mask(lock_word& lock) noexcept {
  const std::uint64_t shards = lock.readers.fetch_and(~all_shards, seq_cst) & all_shards;
  const auto arriving = [&](reader_slot& each) {
    return slot_state::is_in(each.state.load(seq_cst), &lock);
  };
  if (reader_slots().find(shards, arriving) ||
      ((shards & overflow_bit) != 0 && overflow_occupant(lock)))
    lock.readers.fetch_or(shards, seq_cst);
}

/// Not every time, since each reader must then write to the lock again.
inline void clear_shard_mask_now_and_then(lock_word& lock) noexcept {
  if (word::releases_between(0, lock.word.load(relaxed)) % platform::upkeep().forget_every == 0) {
    clear_shard_mask(lock);
  }
}

/// For the owner of the word: waits until `who`, who are everybody but itself, have left. False as
/// wait_out() is.
[[gnu::noinline]] inline bool wait_until_alone(lock_word& lock, const lock_policy& policy,
                                               occupants who, const wait_limit& limit) noexcept {
  const std::uint64_t value = lock.word.load(relaxed);
  if ((policy.storing_modes >> (value & word::mode) & 1U) != 0 && (value & word::storing) == 0) {
    // A reader inside may be waiting for the right to store, and may not be evictable.
    if (!wait_out(lock, policy, occupants::with(slot_state::shared), limit)) return false;
    rewrite_word(lock, word::storing, word::storing);
    bucket_of(&lock).sleepers.notify(&lock);
  }
  return wait_out(lock, policy, who, limit);
}

/// How often a waiter steps back before it stands firm, so that it cannot starve.
inline constexpr unsigned most_steps_back = 8;

/// After wait_out() has failed: frees the word, and claims it again once those who insisted have
/// had it. False, without the word, at the limit.
[[gnu::noinline, gnu::cold]] inline bool step_back(lock_word& lock, const lock_policy& policy,
                                                   const wait_limit& limit) noexcept {
  const std::uint64_t tag = lock.word.load(relaxed) & word::owner;
  free_word(lock);
  while (!limit.reached()) {
    reader_slot* other = occupant(lock, occupants::insisting());
    if (!other) return claim_word(lock, tag, policy, limit);
    waiter(other->watchers, other, limit).sleep_unless([&] { return !insists(*other, lock); });
  }
  return false;
}

/// For an owner of the word that has no slot in the lock: waits until it is alone. False, without
/// the word, at the limit.
[[gnu::noinline]] inline bool drain(lock_word& lock, const lock_policy& policy,
                                    const wait_limit& limit) noexcept {
  occupants who = occupants::everybody();
  for (unsigned steps = 1; occupant(lock, who) && !wait_until_alone(lock, policy, who, limit);) {
    if (!step_back(lock, policy, limit)) return false;
    who.firm = ++steps > most_steps_back;
  }
  clear_shard_mask_now_and_then(lock);
  return true;
}

/// Takes the lock alone. False at the limit.
[[gnu::noinline]] inline bool take_alone(lock_word& lock, std::uint64_t tag,
                                         const lock_policy& policy,
                                         const wait_limit& limit) noexcept {
  return claim_word(lock, tag, policy, limit) && drain(lock, policy, limit);
}

/// After a claim that ignored the queue and the readers: makes up for both.
[[gnu::noinline]] inline void settle_claim(lock_word& lock, const lock_policy& policy) noexcept {
  if (is_reserved(lock)) {
    free_word(lock);
    take_alone(lock, this_user().tag, policy, {});
  } else {
    drain(lock, policy, {});
  }
}

/// The fast way to take the lock alone. False, with nothing done, unless the word is free.
[[gnu::always_inline]] inline bool take_if_free(lock_word& lock, std::uint64_t tag,
                                                const lock_policy& policy) noexcept {
  if (!try_claim(lock, lock.word.load(relaxed) & ~word::owner, tag)) [[unlikely]] {
    return false;
  }
  if (has_company(lock.readers.load(seq_cst))) [[unlikely]] {  // pairs with visit()
    settle_claim(lock, policy);
  }
  return true;
}

}  // namespace txsync::detail
