// The emulated machine's transactional cache state: who has read and who has written what.
//
// Memory hashes onto stripes. Each reader slot has a mark for every stripe, and the process has a
// table that names each stripe's writer. Readers write only their own marks.
//
// Invariants, among the sections of one lock:
// - A section loads from a stripe only while it has a mark on it and nobody else writes it.
// - A section stores to a stripe only while it is the writer and nobody else has a mark on it.
// A reader marks and then reads the writer; a writer names itself and then reads the marks. All
// four are sequentially consistent, so one sees the other. Both keep the stripe until they end,
// which is two-phase locking: no attempt sees an inconsistent state, and commit validates nothing.
#pragma once

#include <txsync/detail/adapt/predictor.hpp>
#include <txsync/detail/lock/drain.hpp>
#include <txsync/detail/lock/fork.hpp>
#include <txsync/detail/section/restart.hpp>

namespace txsync::detail {

/// What this backend attaches to a reader slot.
struct mark_table {
  /// The priority of a non-transactional access, which no contention policy can overrule.
  static constexpr std::int64_t always_wins = (std::numeric_limits<std::int64_t>::max)();

  alignas(cache_line) atomic<std::uint8_t> marks[std::size_t{1} << platform::stripe_bits];

  // What contention policies compare.
  alignas(cache_line) atomic<std::uint64_t> size{0};
  atomic<std::uint64_t> earlier_work{0};
  atomic<nanos> birth{0};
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

struct TXSYNC_DETAIL_VISIBLE writer_table {
  using on_demand = void;
  // In rows, because Clang evaluates each element of a flat array in every file that includes this.
  static constexpr std::size_t size = std::size_t{1} << platform::stripe_bits;
  static constexpr std::size_t row_size = lesser<std::size_t>(size, 1024);
  struct row {
    atomic<std::uint16_t> writers[row_size];
  };
  alignas(cache_line) row rows[size / row_size];

  inline void after_fork() noexcept;
};

static_assert(platform::stripe_bits <= 16, "a claim keeps its stripe in 16 bits");

inline atomic<std::uint16_t>& writer_of(std::size_t stripe) noexcept {
  return platform::process_state<writer_table>()
      .rows[stripe / writer_table::row_size]
      .writers[stripe % writer_table::row_size];
}

/// Instantiating this lists the table in the module. See platform/state.hpp.
template <class User>
void enrol_stripes() noexcept {
  platform::enrol_states<platform::states<writer_table>, platform::states<>>();
}

/// A slot's name in the table of writers. If two share one, a waiter merely asks the wrong one.
inline std::uint16_t writer_name(const reader_slot& own) noexcept {
  return static_cast<std::uint16_t>(own.number % (shard_count * 1024) + 1);
}

/// Frees the stripes of the threads that the child has lost.
inline void writer_table::after_fork() noexcept {
  if (!reader_slots().find(all_shards, [](reader_slot& each) { return marks_of(each); })) return;
  for (std::size_t stripe = 0; stripe < size; ++stripe) {
    atomic<std::uint16_t>& writer = rows[stripe / row_size].writers[stripe % row_size];
    const std::uint16_t name = writer.load(relaxed);
    if (name != 0 && !any_own_slot([&](reader_slot& own) { return writer_name(own) == name; })) {
      writer.store(0, relaxed);
    }
  }
}

inline std::uint64_t shard_of_writer(std::uint16_t name) noexcept {
  return std::uint64_t{1} << shard_of(name - 1U);
}

inline std::uint8_t mark_in(const reader_slot& slot, std::size_t stripe) noexcept {
  const mark_table* table = marks_of(slot);
  return table ? table->marks[stripe].load(relaxed) : mark::none;
}

/// Calls `visit(slot)` for the other sections in `lock` that have a mark on `stripe`, until
/// it returns true. Returns that slot, or null.
template <class Visit>
[[gnu::always_inline]] inline reader_slot* find_reader(lock_word& lock, const reader_slot& own,
                                                       std::size_t stripe,
                                                       const Visit& visit) noexcept {
  std::uint32_t in_vain = 0;
  reader_slot* found = reader_slots().find(lock.readers.load(seq_cst), [&](reader_slot& each) {
    if (&each == &own) return false;
    ++in_vain;
    // The marks come first, since the slot's state is a cache miss whenever its thread is busy.
    // Both loads also acquire the accesses that a cleared mark or a vacated slot stood for.
    const mark_table* table = marks_of(each, seq_cst);
    return table != nullptr && table->marks[stripe].load(seq_cst) != mark::none &&
           slot_state::is_in(each.state.load(seq_cst), &lock) && visit(each);
  });
  if (in_vain != 0) charge_for_walk(in_vain);
  return found;
}

[[gnu::always_inline]] inline bool has_reader(lock_word& lock, const reader_slot& own,
                                              std::size_t stripe) noexcept {
  return find_reader(lock, own, stripe, [](reader_slot&) { return true; }) != nullptr;
}

inline void note_claim(context& self, std::size_t stripe, std::uint8_t before,
                       std::uint8_t after) noexcept {
  self.claims.push({static_cast<std::uint16_t>(stripe), before, after});
  atomic<std::uint64_t>& size = own_table(*self.speculating).size;
  if (before == mark::none) size.store(size.load(relaxed) + 1, relaxed);
}

inline void release_stripes(context& self, std::size_t from) noexcept {
  reader_slot& own = *self.speculating;
  mark_table& table = own_table(own);
  std::uint64_t size = table.size.load(relaxed);
  const claim* const first = self.claims.begin() + from;
  if (const claim last = self.claims.end()[-1]; size > 1 || last.after == mark::written) {
    own_predictor().note_stripes(static_cast<std::size_t>(size), last.stripe);
  }
  for (const claim* each = self.claims.end(); each != first;) {
    const claim held = *--each;
    size -= held.before == mark::none ? 1 : 0;
    table.marks[held.stripe].store(held.before, release);  // pairs with find_reader()
    if (held.after == mark::written) writer_of(held.stripe).store(0, release);
  }
  self.claims.truncate(from);
  table.size.store(size, relaxed);
}

/// What a rival asks a doomed section to give up: a stripe, or only its own writes to it.
constexpr std::uint32_t demand_for(std::size_t stripe, bool to_write) noexcept {
  return static_cast<std::uint32_t>(stripe * 2 + (to_write ? 1 : 0));
}

/// Restarts the innermost section whose rollback frees the stripe that a rival wants.
[[gnu::noinline]] inline void answer_doom(context& self, source_site where) {
  reader_slot& own = *self.speculating;
  const std::uint32_t demand = own_table(own).wanted.load(relaxed);
  const auto in_the_way = [&](const claim& held) {
    return demand == demand_for(held.stripe, true) ||
           (demand == demand_for(held.stripe, false) && held.after == mark::written);
  };
  for (std::size_t index = 0; index < self.claims.size(); ++index) {
    if (!in_the_way(self.claims.begin()[index])) continue;
    frame* target = self.top;
    while (target->marks().claims > index) target = target->parent;
    restart(self, {.target = target,
                   .reason = restart_reason::conflict,
                   .where = where,
                   .place = own_table(own).wanted_place.load(relaxed)});
  }
  // It was meant for an earlier section. A rival of this one will ask again.
  own.state.fetch_and(~slot_state::doomed, relaxed);
  own.notify_watchers();
}

}  // namespace txsync::detail
