// The lock's sixteen bytes, and the steps on them that never wait.
//
//   word      | sequence: 20 | owner: 40 | measured: 1 | storing: 1 | mode: 2 |
//   visitors  | for ThreadSanitizer: 2 | watched: 1 | reserved: 1 | lanes: 60 |
//
//   owner   storing   who may be inside
//   0       0         shared holders, and sections that have not stored
//   0       1         sections, which may store side by side if their backend can
//   set     either    the owner, and earlier arrivals whom it is waiting for; nobody new
//
// Invariants:
// - Only the owner changes `word`. So one compare-and-swap claims it, and a plain store frees it.
// - The owner touches the lock's data only once everybody else has left.
// - Whoever is inside without owning the word sits in a seat whose lane is set in `visitors`.
// - `mode` changes only while the owner is alone.
// - Nothing touches the lock after the store that frees it, or after standing up from a seat.
//
// `sequence` counts releases. It only tells waiters how busy the lock is, so it may wrap.
#pragma once

#include <txsync/core/seat.hpp>

namespace txsync::detail {

namespace word {
inline constexpr std::uint64_t mode = 3;
inline constexpr std::uint64_t storing = 4;
inline constexpr std::uint64_t measured = 8;  // an adaptive lock's sections are being timed
inline constexpr unsigned owner_shift = 4;
inline constexpr unsigned sequence_shift = 44;
inline constexpr std::uint64_t one_release = std::uint64_t{1} << sequence_shift;
inline constexpr std::uint64_t owner = one_release - (std::uint64_t{1} << owner_shift);

constexpr bool held(std::uint64_t value) noexcept { return (value & owner) != 0; }
constexpr std::uint64_t releases_between(std::uint64_t earlier, std::uint64_t later) noexcept {
  return ((later | (one_release - 1)) - (earlier | (one_release - 1))) >> sequence_shift;
}
}  // namespace word

namespace visitors {
inline constexpr std::uint64_t reserved = all_lanes + 1;  // the queue's first gets the word next
inline constexpr std::uint64_t watched = reserved << 1;   // a section may be asleep in retry
}  // namespace visitors

struct alignas(8) lock_word {
  atomic<std::uint64_t> word{0};
  atomic<std::uint64_t> visitors{0};
};

/// A thread's place in the queue of a lock. See queue.hpp.
struct turn;

/// Where the waiters of all locks that hash alike sleep.
struct alignas(cache_line) lobby {
  alarm_list alarms;
  list_mutex queue_mutex;
  linked_list<turn> queue;
};

struct TXSYNC_DETAIL_VISIBLE lobby_table {
  lobby lobbies[std::size_t{1} << platform::bucket_bits];

  void after_fork() noexcept {
    for (lobby& each : lobbies) start_afresh(each);
  }
};

inline lobby& lobby_of(const lock_word* lock) noexcept {
  const std::size_t index = platform::scatter(0, lock, platform::bucket_bits);
  return platform::process_state<lobby_table>().lobbies[index];
}

/// Claims the word if it still holds `seen`, which is free. Pairs with sit() and free_word().
[[gnu::always_inline]] inline bool try_claim(lock_word& lock, std::uint64_t seen,
                                             std::uint64_t tag) noexcept {
  return lock.word.compare_exchange_strong(seen, seen | tag, seq_cst, relaxed);
}

/// Claims the word if it is free, even ahead of the queue.
[[gnu::always_inline]] inline bool try_claim(lock_word& lock, std::uint64_t tag) noexcept {
  const std::uint64_t seen = lock.word.load(relaxed);
  return !word::held(seen) && try_claim(lock, seen, tag);
}

inline bool is_reserved(const lock_word& lock) noexcept {
  return (lock.visitors.load(relaxed) & visitors::reserved) != 0;
}

/// For somebody inside the lock, which orders this after the sleeper's setting of the flag.
[[gnu::always_inline]] inline bool is_watched(const lock_word& lock) noexcept {
  return (lock.visitors.load(relaxed) & visitors::watched) != 0;
}

inline bool owned_by(const lock_word& lock, std::uint64_t tag) noexcept {
  return (lock.word.load(relaxed) & word::owner) == tag;
}

[[gnu::always_inline]] inline void free_word(lock_word& lock) noexcept {
  alarm_list& sleepers = lobby_of(&lock).alarms;
  const std::uint64_t held = lock.word.load(relaxed);
  lock.word.store((held & ~word::owner) + word::one_release, release);
  sleepers.notify(&lock);
}

/// For the owner: replaces the bits of `field`.
inline void rewrite_word(lock_word& lock, std::uint64_t field, std::uint64_t value) noexcept {
  // Sequentially consistent for `storing`, which is one side of a handshake: see phases.hpp.
  lock.word.store((lock.word.load(relaxed) & ~field) | value, seq_cst);
}

/// Sits down in the lock and returns the word. The caller is inside unless the word is held.
[[gnu::always_inline]] inline std::uint64_t visit(lock_word& lock, seat& own,
                                                  std::uint64_t kind) noexcept {
  // In this order, all sequentially consistent: see forget_visitors() for why.
  sit(own, presence::in(&lock) | kind);
  if ((lock.visitors.load(seq_cst) & own.lane_bit) == 0) [[unlikely]] {
    lock.visitors.fetch_or(own.lane_bit, seq_cst);
  }
  return lock.word.load(seq_cst);
}

}  // namespace txsync::detail
