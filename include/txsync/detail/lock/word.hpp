// The lock's sixteen bytes, and the steps on them that never wait. Start reading the lock here.
//
//   word      | owner: 40 | sequence: 20 | measured: 1 | storing: 1 | mode: 2 |
//   readers   | shard mask: 57 | overflow: 1 | reserved: 1 | watched: 1 | spare: 2 | for tools: 2 |
//
// A thread is inside the lock as the owner of the word, or else from a reader slot of its own (see
// reader_slots.hpp). There it is a shared holder, or an optimistic reader, who can be asked to
// abort.
//
//   owner   storing   who may be inside
//   0       0         shared holders, and optimistic readers that have not stored
//   0       1         optimistic readers, which may store side by side if the mode allows
//   set     either    the owner, and earlier arrivals whom it is waiting for; nobody new
//
// Invariants:
// - Only the owner changes `word`. So one compare-and-swap claims it, and a plain store frees it.
// - The owner touches the lock's data only once everybody else has left, but for readers that
//   validate their loads, and frees the word after a store only once those have left too.
// - Whoever is inside from a slot has the slot's shard set in the mask.
// - `mode` changes only while the owner is alone. It and `measured` are the upper layers' to use.
// - Nothing touches the lock after the store that frees it, or after departing from a slot.
//
// `sequence` counts releases. It only tells waiters how busy the lock is, so it may wrap.
#pragma once

#include <txsync/detail/lock/reader_slots.hpp>

namespace txsync::detail {

namespace word {
inline constexpr std::uint64_t mode = 3;
inline constexpr std::uint64_t storing = 4;
inline constexpr std::uint64_t measured = 8;
inline constexpr std::uint64_t one_release = 16;
inline constexpr unsigned owner_shift = 24;
inline constexpr std::uint64_t owner = ~std::uint64_t{0} << owner_shift;

constexpr bool held(std::uint64_t value) noexcept { return (value & owner) != 0; }
constexpr std::uint64_t releases_between(std::uint64_t earlier, std::uint64_t later) noexcept {
  return (later / one_release - earlier / one_release) & (~owner / one_release);
}
}  // namespace word

namespace lock_flag {
inline constexpr std::uint64_t for_tools = 3;
inline constexpr std::uint64_t watched = 16;   // somebody may be asleep until the data changes
inline constexpr std::uint64_t reserved = 32;  // the first in the queue gets the word next
}  // namespace lock_flag

struct alignas(8) lock_word {
  atomic<std::uint64_t> word{0};
  atomic<std::uint64_t> readers{0};
};

/// How a lock treats its waiters. It is a constant, so that slow paths are compiled only once.
struct lock_policy {
  /// How long to keep away after `round` failures in a row.
  nanos (*backoff)(unsigned round) noexcept = nullptr;
  /// How long optimistic readers may go on once somebody needs the lock alone.
  nanos grace = 0;
  /// The calling thread's priority, if the lock respects priorities.
  int (*priority)() noexcept = nullptr;
  /// A bit for each mode in which optimistic readers store side by side.
  unsigned storing_modes = 0;

  [[nodiscard]] lock_policy with_grace(nanos other) const noexcept {
    return {backoff, other, priority, storing_modes};
  }
};

/// A thread's place in the queue of a lock. See queue.hpp.
struct queue_node;

/// Where the waiters of all locks that hash alike sleep.
struct alignas(cache_line) bucket {
  wait_list sleepers;
  list_mutex queue_mutex;
  linked_list<queue_node> queue;
};

struct TXSYNC_DETAIL_VISIBLE bucket_table {
  using on_demand = void;
  bucket buckets[std::size_t{1} << platform::bucket_bits];

  void after_fork() noexcept {
    for (bucket& each : buckets) start_afresh(each);
  }
};

inline bucket& bucket_of(const lock_word* lock) noexcept {
  return platform::process_state<bucket_table>().buckets[platform::bucket_index(lock)];
}

/// Claims the word if it is `seen`, which is free. Pairs with the loads in visit(), and acquires
/// from free_word().
[[gnu::always_inline]] inline bool try_claim(lock_word& lock, std::uint64_t seen,
                                             std::uint64_t tag) noexcept {
  return lock.word.compare_exchange_strong(seen, seen | tag, seq_cst, relaxed);
}

/// Claims the word if it is free, even ahead of the queue.
[[gnu::always_inline]] inline bool try_claim(lock_word& lock, std::uint64_t tag) noexcept {
  const std::uint64_t seen = lock.word.load(relaxed);
  return !word::held(seen) && try_claim(lock, seen, tag);
}

inline bool is_held(const lock_word& lock) noexcept { return word::held(lock.word.load(relaxed)); }

inline bool is_reserved(const lock_word& lock) noexcept {
  return (lock.readers.load(relaxed) & lock_flag::reserved) != 0;
}

/// For somebody inside the lock, which orders this after the sleeper's setting of the flag.
[[gnu::always_inline]] inline bool is_watched(const lock_word& lock) noexcept {
  return (lock.readers.load(relaxed) & lock_flag::watched) != 0;
}

/// In `readers`: somebody may be in a slot, or is to have the word next.
inline constexpr std::uint64_t company = all_shards | lock_flag::reserved;

constexpr bool has_company(std::uint64_t readers) noexcept { return (readers & company) != 0; }

inline bool owned_by(const lock_word& lock, std::uint64_t tag) noexcept {
  return (lock.word.load(relaxed) & word::owner) == tag;
}

/// The lock may be gone.
[[gnu::noinline]] inline void wake_sleepers(const lock_word* lock) noexcept {
  bucket_of(lock).sleepers.unpark(address_of(lock));
}

[[gnu::always_inline]] inline void free_word(lock_word& lock) noexcept {
  const std::uint64_t held = lock.word.load(relaxed);
  // Pairs with try_claim() and visit().
  lock.word.store((held + word::one_release) & ~word::owner, release);
  if (bucket_of(&lock).sleepers.any_after_change()) [[unlikely]] {
    wake_sleepers(&lock);
  }
}

/// For the owner: replaces the bits of `field`.
inline void rewrite_word(lock_word& lock, std::uint64_t field, std::uint64_t value) noexcept {
  // Sequentially consistent for `storing`, which is one side of a handshake: see shared.hpp.
  lock.word.store((lock.word.load(relaxed) & ~field) | value, seq_cst);
}

/// Arrives in the lock and returns the word. The caller is inside unless the word is held.
[[gnu::always_inline]] inline std::uint64_t visit(lock_word& lock, reader_slot& own,
                                                  std::uint64_t kind) noexcept {
  // In this order, all sequentially consistent: either this sees a try_claim(), or the claimant's
  // occupant() sees the slot. clear_shard_mask() relies on the order too.
  arrive(own, slot_state::in(&lock) | kind);
  if ((lock.readers.load(seq_cst) & own.shard_bit) == 0) [[unlikely]] {
    lock.readers.fetch_or(own.shard_bit, seq_cst);
  }
  return lock.word.load(seq_cst);  // acquires from free_word()
}

}  // namespace txsync::detail
