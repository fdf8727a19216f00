// How readers show that they are inside a lock without writing to it.
//
// Each announces itself in a slot of its own. Slots are listed in shards, and a lock keeps a mask
// of the shards that have used it, so whoever needs the lock alone looks at a few slots, not at
// all. Slots that stay empty are unlisted, so the cost follows the threads that were active lately.
//
// Invariants:
// - A slot is never freed and never changes its shard. An unlisted slot keeps its `next`, and is
//   listed again at the front, so a walk meets every slot that stays listed while it walks.
// - A shard's list, and its bit in `in_use_`, change only under that shard's mutex.
// - When arrive() returns the slot is listed, and it stays so until depart().
#pragma once

#include <bit>
#include <cstring>

#include <txsync/detail/park/waiter.hpp>

namespace txsync::detail {

/// A slot's state: the address of the lock that it is in, above these bits.
namespace slot_state {
inline constexpr std::uint64_t doomed = 1;   // another optimistic reader asks it to abort
inline constexpr std::uint64_t evicted = 2;  // the owner of the word does
inline constexpr std::uint64_t abort_requested = doomed | evicted;
inline constexpr std::uint64_t shared = 4;       // a shared holder, who cannot abort
inline constexpr std::uint64_t stored = 8;       // it stores beside others
inline constexpr std::uint64_t insists = 64;     // it asks the owner of the word to step back
inline constexpr std::uint64_t validates = 128;  // the owner may store while it is still inside
inline constexpr std::uint64_t flags = 0xFF;

// The states of an empty slot.
inline constexpr std::uint64_t empty = 0;
inline constexpr std::uint64_t idle = 16;  // empty since the last sweep
inline constexpr std::uint64_t unlisted = 32;

inline std::uint64_t in(const void* lock) noexcept { return std::uint64_t{address_of(lock)} << 5; }
inline void* lock_in(std::uint64_t word) noexcept {
  return reinterpret_cast<void*>(static_cast<std::uintptr_t>((word & ~flags) >> 5));
}
inline bool is_in(std::uint64_t word, const void* lock) noexcept {
  return (word & ~flags) == in(lock);
}
static_assert(abort_requested == wait_limit::abort_bits);
}  // namespace slot_state

// A shard's number is its bit in a mask, whose lowest bits are left for flags. One more bit
// stands for the slots that are in no shard, and counts among `all_shards`: see overflow.hpp.
inline constexpr std::uint64_t overflow_bit = 64;
inline constexpr unsigned first_shard = 7;
inline constexpr unsigned shard_count = 64 - first_shard;
inline constexpr std::uint64_t all_shards = ~std::uint64_t{0} << first_shard | overflow_bit;

constexpr std::size_t shard_of(std::uint64_t slot_number) noexcept {
  return static_cast<std::size_t>(first_shard + slot_number % shard_count);
}

struct alignas(cache_line) reader_slot {
  // Written by the occupant each time. Others write here only to ask it to abort.
  atomic<std::uint64_t> state{slot_state::unlisted};
  list_mutex verdict;  // held from comparing priorities with the occupant to asking it to abort
  parker wake_up;
  unsigned extra_holds = 0;  // lock_shared() calls beyond the first
  atomic<std::int64_t> priority{0};

  // Seldom written, so that walking a shard costs no cache misses.
  alignas(cache_line) atomic<reader_slot*> next{nullptr};
  atomic<void*> attachment{nullptr};  // an upper layer's, and immortal like the slot
  std::uint64_t shard_bit = 0;
  std::uint64_t number = 0;
  reader_slot* sibling = nullptr;  // the same thread's next slot, or the next spare one
  wait_list watchers;              // woken whenever the occupant gives something up

  [[nodiscard]] bool taken() const noexcept { return state.load(relaxed) > slot_state::flags; }
  void notify_watchers() noexcept { watchers.notify(this); }

  /// For the child of a fork.
  void forget_others() noexcept {
    verdict.reclaim();
    start_afresh(watchers);
  }

  /// For the occupant. A rise waits for verdicts under way, so that no abort request that was meant
  /// for a less urgent reader reaches the next one.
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

  /// Sets `bit`, if the occupant is an optimistic reader in `lock` with none of the flags `spared`.
  [[gnu::noinline]] void request_abort(const void* lock, std::uint64_t bit,
                                       std::uint64_t spared = 0) noexcept {
    std::uint64_t seen = state.load(relaxed);
    while (slot_state::is_in(seen, lock) && (seen & (bit | spared | slot_state::shared)) == 0) {
      // Pairs with abort_requests(), for what the caller has written into the attachment.
      if (state.compare_exchange_strong(seen, seen | bit, release, relaxed))
        return wake_up.unpark();
    }
  }

  [[nodiscard]] std::uint64_t abort_requests() const noexcept {
    return state.load(acquire) & slot_state::abort_requested;  // pairs with request_abort()
  }
};

class TXSYNC_DETAIL_VISIBLE slot_registry {
 public:
  using on_demand = void;

  /// An unlisted slot for the calling thread. Throws if memory runs out.
  [[gnu::cold]] reader_slot& borrow() {
    if (spare_.load(relaxed)) {
      const list_guard guard(mutex_);
      if (reader_slot* spare = spare_.load(relaxed)) {
        spare_.store(spare->sibling, relaxed);
        spare->sibling = nullptr;
        return *spare;
      }
    }
    reader_slot& made = *platform::make_immortal<reader_slot>();
    made.number = made_.fetch_add(1, relaxed);
    made.shard_bit = std::uint64_t{1} << shard_of(made.number);
    return made;
  }

  [[gnu::cold]] void give_back(reader_slot& empty) noexcept {
    {
      const std::size_t shard = shard_of(empty.number);
      const list_guard guard(shard_mutexes_[shard]);
      if (empty.state.exchange(slot_state::unlisted, acq_rel) != slot_state::unlisted) {
        unlist_if(shards_[shard], [&](reader_slot& other) { return &other == &empty; });
      }
    }
    const list_guard guard(mutex_);
    empty.sibling = spare_.load(relaxed);
    spare_.store(&empty, relaxed);
  }

  [[gnu::noinline, gnu::cold]] void list(reader_slot& taken) noexcept {
    const list_guard guard(shard_mutexes_[shard_of(taken.number)]);
    atomic<reader_slot*>& shard = shards_[shard_of(taken.number)];
    in_use_.fetch_or(taken.shard_bit, seq_cst);
    taken.next.store(shard.load(relaxed), seq_cst);
    shard.store(&taken, seq_cst);  // as in arrive(): pairs with the loads in find()
  }

  /// The first listed slot in `mask` for which `test` holds, or null.
  template <class Test>
  [[gnu::always_inline]] reader_slot* find(std::uint64_t mask, const Test& test) noexcept {
    for (mask &= in_use_.load(seq_cst); mask != 0; mask &= mask - 1) {
      reader_slot* each = shards_[std::countr_zero(mask)].load(seq_cst);
      for (; each; each = each->next.load(seq_cst)) {
        if (test(*each)) return each;
      }
    }
    return nullptr;
  }

  /// Unlists the slots that have been empty since the sweep before.
  [[gnu::noinline, gnu::cold]] void sweep() noexcept {
    const nanos time = platform::now();
    if (time - last_sweep_.load(relaxed) < platform::upkeep().sweep_interval) return;
    // Of threads that come together, one sweeps.
    if (time - last_sweep_.exchange(time, relaxed) < platform::upkeep().sweep_interval) return;
    for (std::uint64_t mask = in_use_.load(relaxed); mask != 0; mask &= mask - 1) {
      const int shard = std::countr_zero(mask);
      const list_guard guard(shard_mutexes_[shard]);
      unlist_if(shards_[shard], [](reader_slot& each) {
        std::uint64_t word = each.state.load(relaxed);
        if (word > slot_state::idle) return false;
        const std::uint64_t older =
            word == slot_state::empty ? slot_state::idle : slot_state::unlisted;
        // Acquire, to hand the last occupant's accesses on to walkers that no longer meet the slot.
        return each.state.compare_exchange_strong(word, older, acq_rel, relaxed) &&
               older == slot_state::unlisted;
      });
    }
  }

  void inherit(slot_registry& earlier) noexcept {
    if (earlier.made_.load(relaxed) == 0) return;
    std::memcpy(static_cast<void*>(this), static_cast<const void*>(&earlier), sizeof earlier);
  }

  /// For the child of a fork. A shard can be walked at any moment, so it needs only to lose a slot
  /// that was about to be unlisted.
  [[gnu::cold]] void mend_lists() noexcept {
    for (unsigned shard = first_shard; shard < 64; ++shard) {
      if (shard_mutexes_[shard].reclaim()) continue;
      unlist_if(shards_[shard],
                [](reader_slot& each) { return each.state.load(relaxed) == slot_state::unlisted; });
    }
    if (!mutex_.reclaim()) spare_.store(nullptr, relaxed);
    for (reader_slot* each = spare_.load(relaxed); each; each = each->sibling)
      each->forget_others();
  }

 private:
  template <class Test>
  void unlist_if(atomic<reader_slot*>& shard, const Test& test) noexcept {
    atomic<reader_slot*>* link = &shard;
    while (reader_slot* each = link->load(relaxed)) {
      if (test(*each)) {
        link->store(each->next.load(relaxed), seq_cst);
        if (!shard.load(relaxed)) in_use_.fetch_and(~each->shard_bit, seq_cst);
      } else {
        link = &each->next;
      }
    }
  }

  alignas(cache_line) atomic<std::uint64_t> in_use_{0};  // the shards that list any slot
  atomic<reader_slot*> shards_[64] = {};
  // One for each shard, so that threads that start together do not put each other to sleep.
  alignas(cache_line) list_mutex shard_mutexes_[64];
  alignas(cache_line) list_mutex mutex_;
  atomic<reader_slot*> spare_{nullptr};  // changes under the mutex
  atomic<std::uint64_t> made_{0};
  atomic<nanos> last_sweep_{0};
};

inline slot_registry& reader_slots() noexcept { return platform::process_state<slot_registry>(); }

/// Announces `state`. Sequentially consistent: see visit().
[[gnu::always_inline]] inline void arrive(reader_slot& own, std::uint64_t state) noexcept {
  if (own.state.exchange(state, seq_cst) == slot_state::unlisted) [[unlikely]] {
    reader_slots().list(own);
  }
}

[[gnu::always_inline]] inline void depart(reader_slot& own) noexcept {
  own.state.store(slot_state::empty, release);  // pairs with the loads in occupant()
  own.notify_watchers();
}

}  // namespace txsync::detail
