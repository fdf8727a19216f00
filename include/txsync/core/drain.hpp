// What the owner of a lock's word does before it touches the data: wait for the others to leave.
// Nobody new gets in meanwhile, so the wait is as long as the longest stay. Sections that outstay
// the arbitration policy's grace are evicted: they restart at their next access.
//
// A section inside may need the word itself, at a point where it must not restart. It then insists,
// and the owner, who has not touched the data yet, either steps back or evicts it. It always does
// one of the two, so the two never wait for each other.
#pragma once

#include <txsync/core/queue.hpp>

namespace txsync::detail {

/// Selects seats by their presence flags.
struct occupants {
  std::uint64_t mask = 0;
  std::uint64_t value = 0;
  const seat* except = nullptr;
  bool firm = false;  // the waiter steps back only for a section that is more urgent

  static constexpr occupants everybody(const seat* except = nullptr) noexcept {
    return {0, 0, except};
  }
  static constexpr occupants insisting() noexcept {
    return {presence::insists | presence::evicted, presence::insists};
  }
  static constexpr occupants with(std::uint64_t flag) noexcept { return {flag, flag, nullptr}; }

  [[nodiscard]] bool include(std::uint64_t presence_word, const lock_word& lock) const noexcept {
    return presence::is_in(presence_word, &lock) && (presence_word & mask) == value;
  }
};

inline bool insists(const seat& other, const lock_word& lock) noexcept {
  return occupants::insisting().include(other.presence.load(relaxed), lock);
}

struct TXSYNC_DETAIL_VISIBLE walk_count {
  std::uint32_t seats_in_vain = 0;
};

/// Counts seats that a walk met for nothing, and now and then has the idle ones unlisted.
inline void charge_for_walk(std::uint32_t seats_in_vain) noexcept {
  std::uint32_t& total = platform::thread_state<walk_count>().seats_in_vain;
  total += seats_in_vain;
  if (total >= platform::upkeep().sweep_after) [[unlikely]] {
    total = 0;
    seats().sweep();
  }
}

/// One of `who` that is in the lock, or null. If null, their accesses happen before the caller's.
inline seat* occupant(lock_word& lock, occupants who) noexcept {
  std::uint32_t in_vain = 0;
  seat* found = seats().find(lock.visitors.load(seq_cst), [&](seat& each) {
    if (&each == who.except) return false;
    ++in_vain;
    return who.include(each.presence.load(seq_cst), lock);  // pairs with sit() and stand()
  });
  if (in_vain != 0) charge_for_walk(in_vain);
  return found;
}

inline void evict_sections(lock_word& lock, const rules& policy, occupants who) noexcept {
  const int own_priority = policy.priority ? policy.priority() : 0;
  seats().find(lock.visitors.load(seq_cst), [&](seat& each) {
    if (&each == who.except || !who.include(each.presence.load(seq_cst), lock)) return false;
    if (!policy.priority) {
      each.summon(&lock, presence::evicted, presence::insists);
    } else if (each.priority.load(relaxed) <= own_priority) {
      const list_guard guard(each.verdict);
      if (each.priority.load(relaxed) <= own_priority)
        each.summon(&lock, presence::evicted, presence::insists);
    }
    return false;
  });
}

/// For the owner of the word: whether it is to step back for `other`, who insists. If not, it has
/// evicted that section.
inline bool must_step_back(const lock_word& lock, const rules& policy, seat& other,
                           bool firm) noexcept {
  const list_guard guard(other.verdict);
  const std::int64_t theirs = policy.priority ? other.priority.load(relaxed) : 0;
  const std::int64_t own = policy.priority ? policy.priority() : 0;
  if (theirs > own || (theirs == own && !firm)) return true;
  other.summon(&lock, presence::evicted);
  return false;
}

/// Waits until none of `who` is in the lock, whose word the caller owns. False at the limit, or if
/// the caller is to free the word for a section that insists.
[[gnu::noinline]] inline bool wait_out(lock_word& lock, const rules& policy, occupants who,
                                       const wait_limit& limit) noexcept {
  const nanos start = platform::now();
  nanos time = start;
  while (seat* other = occupant(lock, who)) {
    if (time >= limit.deadline || limit.summoned()) return false;
    if (insists(*other, lock) && must_step_back(lock, policy, *other, who.firm)) return false;
    if (time - start >= policy.grace) evict_sections(lock, policy, who);
    if (time - start >= spin_limit) {
      wait_limit nap = limit;
      if (time - start < policy.grace)
        nap.deadline = lesser(nap.deadline, after(start, policy.grace));
      alarm(other->watchers, other, nap).sleep_unless([&] {
        return !who.include(other->presence.load(relaxed), lock) || insists(*other, lock);
      });
    }
    time = platform::spin_until(0);
  }
  return true;
}

/// For an owner that is alone: clears the lanes, so that later owners need not walk them.
///
/// A visitor sits, then reads the lanes, then reads the word. If it read its lane before this
/// cleared it, the second walk finds it seated and puts the lanes back; otherwise it sets its lane.
[[gnu::noinline]] inline void forget_visitors(lock_word& lock) noexcept {
  const std::uint64_t lanes = lock.visitors.fetch_and(~all_lanes, seq_cst) & all_lanes;
  const auto arriving = [&](seat& each) {
    return presence::is_in(each.presence.load(seq_cst), &lock);
  };
  if (seats().find(lanes, arriving)) lock.visitors.fetch_or(lanes, seq_cst);
}

/// Not every time, since each visitor must then write to the lock again.
inline void forget_visitors_now_and_then(lock_word& lock) noexcept {
  if (word::releases_between(0, lock.word.load(relaxed)) % platform::upkeep().forget_every == 0) {
    forget_visitors(lock);
  }
}

/// For the owner of the word: waits until `who`, who are everybody but itself, have left. False as
/// wait_out() is.
[[gnu::noinline]] inline bool wait_until_alone(lock_word& lock, const rules& policy, occupants who,
                                               const wait_limit& limit) noexcept {
  const std::uint64_t value = lock.word.load(relaxed);
  const protocol* mode = policy.protocol_for(value);
  if (mode && mode->stores_side_by_side && (value & word::storing) == 0) {
    // A section inside may be waiting for the right to store, and may not be evictable.
    if (!wait_out(lock, policy, occupants::with(presence::shared), limit)) return false;
    rewrite_word(lock, word::storing, word::storing);
    lobby_of(&lock).alarms.notify(&lock);
  }
  return wait_out(lock, policy, who, limit);
}

/// How often a waiter steps back before it stands firm, so that it cannot starve.
inline constexpr unsigned most_steps_back = 8;

/// After wait_out() has failed: frees the word, and claims it again once those who insisted have
/// had it. False, without the word, at the limit.
[[gnu::noinline]] inline bool step_back(lock_word& lock, const rules& policy,
                                        const wait_limit& limit) noexcept {
  const std::uint64_t tag = lock.word.load(relaxed) & word::owner;
  free_word(lock);
  while (!limit.reached()) {
    seat* other = occupant(lock, occupants::insisting());
    if (!other) return claim_word(lock, tag, policy, limit);
    alarm(other->watchers, other, limit).sleep_unless([&] { return !insists(*other, lock); });
  }
  return false;
}

/// For an owner of the word that has no seat in the lock: waits until it is alone. False, without
/// the word, at the limit.
inline bool drain(lock_word& lock, const rules& policy, const wait_limit& limit) noexcept {
  occupants who = occupants::everybody();
  for (unsigned steps = 1; occupant(lock, who) && !wait_until_alone(lock, policy, who, limit);) {
    if (!step_back(lock, policy, limit)) return false;
    who.firm = ++steps > most_steps_back;
  }
  forget_visitors_now_and_then(lock);
  return true;
}

/// Takes the lock alone. False at the limit.
[[gnu::noinline]] inline bool take_alone(lock_word& lock, std::uint64_t tag, const rules& policy,
                                         const wait_limit& limit) noexcept {
  return claim_word(lock, tag, policy, limit) && drain(lock, policy, limit);
}

/// After a claim that ignored the queue and the visitors: makes up for both.
[[gnu::noinline]] inline void settle_claim(lock_word& lock, std::uint64_t tag,
                                           const rules& policy) noexcept {
  if (is_reserved(lock)) {
    free_word(lock);
    take_alone(lock, tag, policy, {});
  } else {
    drain(lock, policy, {});
  }
}

/// The fast way to take the lock alone. False, with nothing done, if the word is not `seen`.
[[gnu::always_inline]] inline bool take_if_unchanged(lock_word& lock, std::uint64_t seen,
                                                     std::uint64_t tag,
                                                     const rules& policy) noexcept {
  if (word::held(seen) || !try_claim(lock, seen, tag)) [[unlikely]] {
    return false;
  }
  if ((lock.visitors.load(seq_cst) & (all_lanes | visitors::reserved)) != 0) [[unlikely]] {
    settle_claim(lock, tag, policy);
  }
  return true;
}

}  // namespace txsync::detail
