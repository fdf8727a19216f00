// How sections and shared holders show that they are inside a lock without writing to it.
//
// Each announces itself in a seat of its own. Seats are listed in lanes, and a lock remembers the
// lanes that have visited it, so whoever needs the lock alone looks at a few seats, not at all.
// Seats that stay empty are unlisted, so the cost follows the threads that were active lately.
//
// Invariants:
// - A seat is never freed and never changes its lane. An unlisted seat keeps its `next`, and is
//   listed again at the front, so a walk meets every seat that stays listed while it walks.
// - A lane's list, and its bit in `in_use_`, change only under that lane's mutex.
// - When sit() returns the seat is listed, and it stays so until stand().
#pragma once

#include <bit>
#include <cstring>

#include <txsync/core/parking.hpp>

namespace txsync::detail {

/// A seat's presence word: the address of the lock that it is in, above these bits.
namespace presence {
inline constexpr std::uint64_t doomed = 1;   // a rival section wants one of its stripes
inline constexpr std::uint64_t evicted = 2;  // it must give up the whole attempt
inline constexpr std::uint64_t summoned = doomed | evicted;
inline constexpr std::uint64_t shared = 4;    // a shared holder, not a section
inline constexpr std::uint64_t stored = 8;    // a section that stores beside other sections
inline constexpr std::uint64_t insists = 64;  // it asks the owner of the word to step back
inline constexpr std::uint64_t flags = 0xFF;

// The words of an empty seat.
inline constexpr std::uint64_t empty = 0;
inline constexpr std::uint64_t dusty = 16;  // empty since the last sweep
inline constexpr std::uint64_t unlisted = 32;

inline std::uint64_t in(const void* lock) noexcept { return std::uint64_t{address_of(lock)} << 5; }
inline void* lock_in(std::uint64_t word) noexcept {
  return reinterpret_cast<void*>(static_cast<std::uintptr_t>((word & ~flags) >> 5));
}
inline bool is_in(std::uint64_t word, const void* lock) noexcept {
  return (word & ~flags) == in(lock);
}
static_assert(summoned == wait_limit::summons_bits);
}  // namespace presence

inline constexpr unsigned lane_count = 60;
inline constexpr std::uint64_t all_lanes = (std::uint64_t{1} << lane_count) - 1;

/// What a section has read and written, for a backend whose readers are visible.
struct alignas(cache_line) mark_table {
  atomic<std::uint8_t> marks[std::size_t{1} << platform::stripe_bits];
};

struct alignas(cache_line) seat {
  /// The priority of a non-transactional access, which no contention policy can overrule.
  static constexpr std::int64_t always_wins = std::numeric_limits<std::int64_t>::max();

  // Written by the occupant in every section. Others write here only to summon it.
  atomic<std::uint64_t> presence{presence::unlisted};
  atomic<const void*> wanted_place{nullptr};
  atomic<bool> stalled{false};      // asleep as the loser of a conflict, still holding stripes
  atomic<std::uint32_t> wanted{0};  // what the rival that doomed it asked for
  list_mutex verdict;               // held from judging the occupant to summoning it
  parker bell;
  unsigned extra_holds = 0;  // lock_shared() calls beyond the first

  // What contention policies compare. `size` changes with each claim, so it keeps away from
  // `presence`, which waiters poll.
  alignas(cache_line) atomic<std::uint64_t> size{0};
  atomic<std::uint64_t> earlier_work{0};
  atomic<nanos> birth{forever};
  atomic<std::int64_t> priority{0};

  // Seldom written, so that walking a lane costs no cache misses.
  alignas(cache_line) atomic<seat*> next{nullptr};
  atomic<mark_table*> table{nullptr};
  std::uint64_t lane_bit = 0;
  std::uint64_t number = 0;
  seat* sibling = nullptr;  // the same thread's next seat, or the next spare one
  alarm_list watchers;      // woken whenever the occupant gives something up

  [[nodiscard]] bool taken() const noexcept { return presence.load(relaxed) > presence::flags; }
  void notify_watchers() noexcept { watchers.notify(this); }

  /// For the child of a fork.
  void forget_others() noexcept {
    verdict.reclaim();
    start_afresh(watchers);
  }

  /// For the occupant. A rise waits for verdicts under way, so that no summons that was meant for a
  /// less urgent section reaches the next one.
  [[gnu::always_inline]] void set_priority(std::int64_t value) noexcept {
    if (value > priority.load(relaxed)) [[unlikely]] {
      return raise_priority(value);
    }
    priority.store(value, relaxed);
  }

  [[gnu::noinline]] void raise_priority(std::int64_t value) noexcept {
    const list_guard guard(verdict);
    priority.store(value, relaxed);
  }

  /// Asks the occupant to give up, if it is a section in `lock` that has none of the flags
  /// `spared`.
  void summon(const void* lock, std::uint64_t bit, std::uint64_t spared = 0) noexcept {
    std::uint64_t seen = presence.load(relaxed);
    while (presence::is_in(seen, lock) && (seen & (bit | spared | presence::shared)) == 0) {
      // Release: `wanted` goes with it, to heed_summons().
      if (presence.compare_exchange_strong(seen, seen | bit, release, relaxed)) return bell.ring();
    }
  }
};

class TXSYNC_DETAIL_VISIBLE seating {
 public:
  /// An unlisted seat for the calling thread. Throws if memory runs out.
  seat& borrow() {
    if (spare_.load(relaxed)) {
      const list_guard guard(mutex_);
      if (seat* spare = spare_.load(relaxed)) {
        spare_.store(spare->sibling, relaxed);
        spare->sibling = nullptr;
        return *spare;
      }
    }
    seat& made = *platform::make_immortal<seat>();
    made.number = made_.fetch_add(1, relaxed);
    made.lane_bit = std::uint64_t{1} << (made.number % lane_count);
    return made;
  }

  void give_back(seat& empty) noexcept {
    {
      const std::size_t lane = empty.number % lane_count;
      const list_guard guard(lane_mutexes_[lane]);
      if (empty.presence.exchange(presence::unlisted, acq_rel) != presence::unlisted) {
        unlist_if(lanes_[lane], [&](seat& other) { return &other == &empty; });
      }
    }
    const list_guard guard(mutex_);
    empty.sibling = spare_.load(relaxed);
    spare_.store(&empty, relaxed);
  }

  [[gnu::noinline, gnu::cold]] void list(seat& taken) noexcept {
    const list_guard guard(lane_mutexes_[taken.number % lane_count]);
    atomic<seat*>& lane = lanes_[taken.number % lane_count];
    in_use_.fetch_or(taken.lane_bit, seq_cst);
    taken.next.store(lane.load(relaxed), seq_cst);
    lane.store(&taken, seq_cst);  // as sit()'s exchange: a walker sees it, or the sitter sees them
  }

  /// The first listed seat in `lanes` for which `test` holds, or null.
  template <class Test>
  [[gnu::always_inline]] seat* find(std::uint64_t lanes, const Test& test) noexcept {
    for (lanes &= in_use_.load(seq_cst); lanes != 0; lanes &= lanes - 1) {
      seat* each = lanes_[std::countr_zero(lanes)].load(seq_cst);
      for (; each; each = each->next.load(seq_cst)) {
        if (test(*each)) return each;
      }
    }
    return nullptr;
  }

  /// Unlists the seats that have been empty since the sweep before.
  [[gnu::noinline, gnu::cold]] void sweep() noexcept {
    const nanos time = platform::now();
    if (time - last_sweep_.load(relaxed) < platform::upkeep().sweep_interval) return;
    // Of threads that come together, one sweeps.
    if (time - last_sweep_.exchange(time, relaxed) < platform::upkeep().sweep_interval) return;
    for (std::uint64_t lanes = in_use_.load(relaxed); lanes != 0; lanes &= lanes - 1) {
      const int lane = std::countr_zero(lanes);
      const list_guard guard(lane_mutexes_[lane]);
      unlist_if(lanes_[lane], [](seat& each) {
        std::uint64_t word = each.presence.load(relaxed);
        if (word > presence::dusty) return false;
        const std::uint64_t older = word == presence::empty ? presence::dusty : presence::unlisted;
        // Acquire, to hand the last occupant's accesses on to walkers that no longer meet the seat.
        return each.presence.compare_exchange_strong(word, older, acq_rel, relaxed) &&
               older == presence::unlisted;
      });
    }
  }

  void inherit(seating& earlier) noexcept {
    if (earlier.made_.load(relaxed) == 0) return;
    std::memcpy(static_cast<void*>(this), static_cast<const void*>(&earlier), sizeof earlier);
  }

  /// For the child of a fork. A lane can be walked at any moment, so it needs only to lose a seat
  /// that was about to be unlisted.
  void mend_lists() noexcept {
    for (unsigned lane = 0; lane < lane_count; ++lane) {
      if (lane_mutexes_[lane].reclaim()) continue;
      unlist_if(lanes_[lane],
                [](seat& each) { return each.presence.load(relaxed) == presence::unlisted; });
    }
    if (!mutex_.reclaim()) spare_.store(nullptr, relaxed);
    for (seat* each = spare_.load(relaxed); each; each = each->sibling) each->forget_others();
  }

 private:
  template <class Test>
  void unlist_if(atomic<seat*>& lane, const Test& test) noexcept {
    atomic<seat*>* link = &lane;
    while (seat* each = link->load(relaxed)) {
      if (test(*each)) {
        link->store(each->next.load(relaxed), seq_cst);
        if (!lane.load(relaxed)) in_use_.fetch_and(~each->lane_bit, seq_cst);
      } else {
        link = &each->next;
      }
    }
  }

  alignas(cache_line) atomic<std::uint64_t> in_use_{0};  // the lanes that list any seat
  atomic<seat*> lanes_[lane_count] = {};
  // One for each lane, so that threads that start together do not put each other to sleep.
  alignas(cache_line) list_mutex lane_mutexes_[lane_count];
  alignas(cache_line) list_mutex mutex_;
  atomic<seat*> spare_{nullptr};  // changes under the mutex
  atomic<std::uint64_t> made_{0};
  atomic<nanos> last_sweep_{0};
};

inline seating& seats() noexcept { return platform::process_state<seating>(); }

/// Announces `word`. Sequentially consistent, as is claiming a lock word: either the sitter then
/// sees the claim, or the claimant sees the sitter.
[[gnu::always_inline]] inline void sit(seat& own, std::uint64_t word) noexcept {
  if (own.presence.exchange(word, seq_cst) == presence::unlisted) [[unlikely]] {
    seats().list(own);
  }
}

[[gnu::always_inline]] inline void stand(seat& own) noexcept {
  own.presence.store(presence::empty, release);  // pairs with the loads in occupant()
  own.notify_watchers();
}

}  // namespace txsync::detail
