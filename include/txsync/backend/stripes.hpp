// The emulated machine's transactional cache state: who has read and who has written what.
//
// Memory hashes onto stripes. Each reader slot has a mark for every stripe, which only its occupant
// changes. The process has a directory, as a cache has: a stripe's entry says whether a section
// writes it, and which groups of slots are known to be absent from it.
//
// Invariants:
// - A section loads from a stripe only while it has a mark on it, its group is not absent, and
//   nobody else writes it.
// - A section stores to a stripe only while it is the writer and nobody else in its lock has a mark
//   on it.
// - Only the writer changes an entry that is `written`. It calls a group absent only after finding
//   no mark there, whatever the lock.
// A reader marks and then reads the entry; a writer sets `written` and then reads the marks of the
// groups that are present. All four are sequentially consistent, so one sees the other. Both keep
// the stripe until they end, which is two-phase locking: no attempt sees an inconsistent state, and
// commit validates nothing.
#pragma once

#include <txsync/detail/adapt/predictor.hpp>
#include <txsync/detail/lock/drain.hpp>
#include <txsync/detail/lock/fork.hpp>
#include <txsync/detail/section/restart.hpp>

namespace txsync::detail {

/// An entry of the directory. It starts as 0, so data that nobody writes never changes it.
namespace stripe_entry {
inline constexpr unsigned groups = 15;
inline constexpr std::uint16_t written = 1U << groups;
inline constexpr std::uint16_t all_absent = written - 1;

inline std::uint16_t absence_of(const reader_slot& slot) noexcept {
  return static_cast<std::uint16_t>(1U << shard_of(slot.number) % groups);
}

/// The shards of the groups that are not absent.
constexpr std::uint64_t present_shards(std::uint16_t entry) noexcept {
  constexpr std::uint64_t once_a_round = 0x1000'2000'4000'8001;
  return (~std::uint64_t{entry} & all_absent) * once_a_round;
}
}  // namespace stripe_entry

/// What this backend attaches to a reader slot.
struct mark_table {
  /// The priority of a non-transactional access, which no contention policy can overrule.
  static constexpr std::int64_t always_wins = (std::numeric_limits<std::int64_t>::max)();

  alignas(cache_line) atomic<std::uint8_t> marks[std::size_t{1} << platform::stripe_bits];

  // For the occupant alone.
  alignas(cache_line) const lock_word* lock = nullptr;
  std::uint16_t obstacles = 0;  // to a load, in an entry: `written`, and its own group's absence
  // What contention policies compare.
  atomic<std::uint64_t> size{0};
  atomic<std::uint64_t> earlier_work{0};
  atomic<nanos> birth{0};
  atomic<nanos> last_stall{0};  // when it last waited for a stripe
  // What the rival that doomed it asked for.
  atomic<const void*> wanted_place{nullptr};
  atomic<std::uint32_t> wanted{0};
  atomic<bool> stalled{false};  // asleep as the loser of a conflict, still holding stripes
};

/// Null if no section of this backend has used the slot. Pairs with the store in prepare().
inline mark_table* marks_of(const reader_slot& slot, std::memory_order order = acquire) noexcept {
  return static_cast<mark_table*>(slot.attachment.load(order));
}

inline mark_table& own_table(const reader_slot& own) noexcept { return *marks_of(own, relaxed); }

struct TXSYNC_DETAIL_VISIBLE stripe_directory {
  using on_demand = void;
  // In rows, because Clang evaluates each element of a flat array in every file that includes this.
  static constexpr std::size_t size = std::size_t{1} << platform::stripe_bits;
  static constexpr std::size_t row_size = lesser<std::size_t>(size, 1024);
  struct row {
    atomic<std::uint16_t> entries[row_size];
  };
  alignas(cache_line) row rows[size / row_size];

  TXSYNC_DETAIL_INLINE atomic<std::uint16_t>& operator[](std::size_t stripe) noexcept {
    return *reinterpret_cast<atomic<std::uint16_t>*>(reinterpret_cast<unsigned char*>(rows) +
                                                     stripe * sizeof(atomic<std::uint16_t>));
  }

  inline void after_fork() noexcept;
};

static_assert(platform::stripe_bits <= 16, "a claim keeps its stripe in 16 bits");

TXSYNC_DETAIL_INLINE inline atomic<std::uint16_t>& entry_of(std::size_t stripe) noexcept {
  return platform::process_state<stripe_directory>()[stripe];
}

/// Instantiating this lists the directory in the module. See platform/state.hpp.
template <class User>
void enrol_stripes() noexcept {
  platform::enrol_states<platform::states<stripe_directory>, platform::states<>>();
}

inline std::uint8_t mark_in(const reader_slot& slot, std::size_t stripe) noexcept {
  const mark_table* table = marks_of(slot);
  return table ? table->marks[stripe].load(relaxed) : mark::none;
}

/// Frees the stripes of the threads that the child has lost.
inline void stripe_directory::after_fork() noexcept {
  if (!reader_slots().find(all_shards, [](reader_slot& each) { return marks_of(each); })) return;
  for (std::size_t stripe = 0; stripe < size; ++stripe) {
    if (((*this)[stripe].load(relaxed) & stripe_entry::written) != 0 &&
        !any_own_slot([&](reader_slot& own) { return mark_in(own, stripe) == mark::written; })) {
      (*this)[stripe].store(0, relaxed);
    }
  }
}

/// The first slot other than `own`, of any lock, whose mark on `stripe` is `least` or more and for
/// which `test` holds; or null. `entry` is the stripe's. Adds the slots that it meets to `met`.
template <class Test>
TXSYNC_DETAIL_INLINE inline reader_slot* find_mark(std::size_t stripe, std::uint16_t entry,
                                                   std::uint8_t least, const reader_slot& own,
                                                   std::uint32_t& met, const Test& test) noexcept {
  return reader_slots().find(stripe_entry::present_shards(entry), [&](reader_slot& each) {
    if (&each == &own) return false;
    ++met;
    // The second load also acquires the accesses that a cleared mark stood for.
    const mark_table* table = marks_of(each, seq_cst);
    return table != nullptr && table->marks[stripe].load(seq_cst) >= least && test(each);
  });
}

template <class Test>
reader_slot* find_mark(std::size_t stripe, std::uint8_t least, const reader_slot& own,
                       const Test& test) noexcept {
  std::uint32_t met = 0;
  return find_mark(stripe, entry_of(stripe).load(seq_cst), least, own, met, test);
}

/// There must be room in the log.
TXSYNC_DETAIL_INLINE inline void note_new_claim(context& self, mark_table& own, std::size_t stripe,
                                                std::uint8_t as) noexcept {
  self.claims.push({stripe, mark::none, as});
  own.size.store(own.size.load(relaxed) + 1, relaxed);
}

/// Marks a stripe, and returns what in its entry stands in the way of a load. If anything does, the
/// caller must overcome it or clear the mark.
TXSYNC_DETAIL_INLINE inline unsigned mark_as_read(mark_table& own, std::size_t stripe) noexcept {
  own.marks[stripe].exchange(mark::read, seq_cst);
  return entry_of(stripe).load(seq_cst) & own.obstacles;
}

/// Claims a stripe that the section has no mark on. False if somebody writes it.
inline bool try_read_stripe(context& self, mark_table& own, std::size_t stripe) noexcept {
  atomic<std::uint16_t>& entry = entry_of(stripe);
  for (unsigned found = mark_as_read(own, stripe); found != 0;) {
    std::uint16_t seen = entry.load(seq_cst);
    if ((seen & stripe_entry::written) != 0) {
      own.marks[stripe].store(mark::none, release);
      self.speculating->notify_watchers();
      return false;
    }
    const auto present = static_cast<std::uint16_t>(seen & ~own.obstacles);
    if (entry.compare_exchange_strong(seen, present, seq_cst)) break;
  }
  note_new_claim(self, own, stripe, mark::read);
  return true;
}

enum class write_claim { refused, beside_readers, alone };

/// Makes the section a stripe's writer, unless it has one. It may store once it is alone there.
/// There must be room in the log.
[[gnu::noinline]] inline write_claim try_write_stripe(context& self, mark_table& own,
                                                      std::size_t stripe) noexcept {
  using namespace stripe_entry;
  atomic<std::uint16_t>& entry = entry_of(stripe);
  std::uint16_t seen = entry.load(relaxed);
  std::uint16_t claimed = 0;
  do {  // a reader that comes back changes the entry too, and that alone is no conflict
    if ((seen & written) != 0) return write_claim::refused;
    claimed = static_cast<std::uint16_t>((seen & ~own.obstacles) | written);
  } while (!entry.compare_exchange_strong(seen, claimed, seq_cst));
  if (own.marks[stripe].load(relaxed) == mark::none) {
    note_new_claim(self, own, stripe, mark::written);
  } else if (claim& last = self.claims.end()[-1]; last.stripe() == stripe && !self.top->parent) {
    last = {stripe, mark::none, mark::written};  // a load and its store are released as one
  } else {
    self.claims.push({stripe, mark::read, mark::written});
  }
  own.marks[stripe].store(mark::written, relaxed);
  std::uint32_t met = 0;
  if (find_mark(stripe, claimed, mark::read, *self.speculating, met,
                [](reader_slot& /*each*/) { return true; })) {
    return write_claim::beside_readers;
  }
  // Looking at one slot again costs less than its reader would pay to come back.
  if (met > 1) {
    entry.store(static_cast<std::uint16_t>(~own.obstacles | written), relaxed);
    charge_for_walk(met);
  }
  return write_claim::alone;
}

inline void release_stripes(context& self, std::size_t from) noexcept {
  reader_slot& own = *self.speculating;
  mark_table& table = own_table(own);
  std::uint64_t size = table.size.load(relaxed);
  const claim* const first = self.claims.begin() + from;
  const claim* each = self.claims.end();
  if (size > 1 || each[-1].writes()) {
    own_predictor().note_stripes(static_cast<std::size_t>(size), each[-1].stripe());
  }
  self.claims.truncate(from);
  // The stores to the marks pair with find_mark().
  if (from == 0 && (own.state.load(relaxed) & slot_state::stored) == 0) {
    do {
      table.marks[(--each)->stripe()].store(mark::none, release);
    } while (each != first);
    return table.size.store(0, relaxed);
  }
  do {
    const claim held = *--each;
    size -= held.before() == mark::none ? 1 : 0;
    table.marks[held.stripe()].store(held.before(), release);
    if (held.writes()) {
      atomic<std::uint16_t>& entry = entry_of(held.stripe());
      // Pairs with mark_as_read() and try_write_stripe().
      entry.store(entry.load(relaxed) & stripe_entry::all_absent, release);
    }
  } while (each != first);
  table.size.store(size, relaxed);
}

}  // namespace txsync::detail
