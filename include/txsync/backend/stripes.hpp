// The emulated machine's transactional cache state: who has read and who has written what.
//
// Memory hashes onto stripes. Each seat has a mark for every stripe, and the process has a table
// that names each stripe's writer. Readers write only their own marks.
//
// Invariants, among the sections of one lock:
// - A section loads from a stripe only while it has a mark on it and nobody else writes it.
// - A section stores to a stripe only while it is the writer and nobody else has a mark on it.
// A reader marks and then reads the writer; a writer names itself and then reads the marks. All
// four are sequentially consistent, so one sees the other. Both keep the stripe until they end,
// which is two-phase locking: no attempt sees an inconsistent state, and commit validates nothing.
#pragma once

#include <txsync/core/drain.hpp>
#include <txsync/core/fork.hpp>
#include <txsync/core/restart.hpp>

namespace txsync::detail {

struct TXSYNC_DETAIL_VISIBLE writer_table {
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

/// A seat's name in the table of writers. If two share one, a waiter merely asks the wrong one.
inline std::uint16_t writer_name(const seat& own) noexcept {
  return static_cast<std::uint16_t>(own.number % (lane_count * 1024) + 1);
}

/// Frees the stripes of the threads that the child has lost.
inline void writer_table::after_fork() noexcept {
  if (!seats().find(all_lanes, [](seat& each) { return each.table.load(relaxed); })) return;
  for (std::size_t stripe = 0; stripe < size; ++stripe) {
    atomic<std::uint16_t>& writer = rows[stripe / row_size].writers[stripe % row_size];
    const std::uint16_t name = writer.load(relaxed);
    if (name != 0 && !any_own_seat([&](seat& own) { return writer_name(own) == name; })) {
      writer.store(0, relaxed);
    }
  }
}

inline std::uint64_t lane_of_writer(std::uint16_t name) noexcept {
  return std::uint64_t{1} << ((name - 1U) % lane_count);
}

/// Salted with the lock, so that the data of two locks can be neighbours.
inline std::size_t stripe_of(std::uintptr_t block, const lock_word* lock) noexcept {
  return platform::scatter(block, lock, platform::stripe_bits);
}

inline atomic<std::uint8_t>* own_marks(const seat& own) noexcept {
  return own.table.load(relaxed)->marks;
}

/// Calls `visit(seat)` for the other sections in `lock` that have a mark on `stripe`, until it
/// returns true. Returns that seat, or null.
template <class Visit>
[[gnu::always_inline]] inline seat* find_reader(lock_word& lock, const seat& own,
                                                std::size_t stripe, const Visit& visit) noexcept {
  std::uint32_t in_vain = 0;
  seat* found = seats().find(lock.visitors.load(seq_cst), [&](seat& each) {
    if (&each == &own) return false;
    ++in_vain;
    // The marks come first, since the presence word is a cache miss whenever its thread is busy.
    // Both loads also acquire the accesses that a cleared mark or a left seat stood for.
    const mark_table* table = each.table.load(seq_cst);
    return table != nullptr && table->marks[stripe].load(seq_cst) != mark::none &&
           presence::is_in(each.presence.load(seq_cst), &lock) && visit(each);
  });
  if (in_vain != 0) charge_for_walk(in_vain);
  return found;
}

[[gnu::always_inline]] inline bool has_reader(lock_word& lock, const seat& own,
                                              std::size_t stripe) noexcept {
  return find_reader(lock, own, stripe, [](seat&) { return true; }) != nullptr;
}

inline void note_claim(context& self, std::size_t stripe, std::uint8_t before,
                       std::uint8_t after) noexcept {
  self.claims.push({static_cast<std::uint16_t>(stripe), before, after});
  atomic<std::uint64_t>& size = self.speculating->size;
  if (before == mark::none) size.store(size.load(relaxed) + 1, relaxed);
}

inline void release_stripes(context& self, std::size_t from) noexcept {
  seat& own = *self.speculating;
  atomic<std::uint8_t>* marks = own_marks(own);
  std::uint64_t size = own.size.load(relaxed);
  const claim* const first = self.claims.begin() + from;
  if (const claim last = self.claims.end()[-1]; size > 1 || last.after == mark::written) {
    self.alike.note_stripes(static_cast<std::size_t>(size), last.stripe);
  }
  for (const claim* each = self.claims.end(); each != first;) {
    const claim held = *--each;
    size -= held.before == mark::none ? 1 : 0;
    marks[held.stripe].store(held.before, release);  // pairs with find_reader()
    if (held.after == mark::written) writer_of(held.stripe).store(0, release);
  }
  self.claims.truncate(from);
  own.size.store(size, relaxed);
}

/// What a rival asks a doomed section to give up: a stripe, or only its own writes to it.
constexpr std::uint32_t demand_for(std::size_t stripe, bool to_write) noexcept {
  return static_cast<std::uint32_t>(stripe * 2 + (to_write ? 1 : 0));
}

/// Restarts the innermost section whose rollback frees the stripe that a rival wants.
[[gnu::noinline]] inline void answer_doom(context& self, source_site where) {
  seat& own = *self.speculating;
  const std::uint32_t demand = own.wanted.load(relaxed);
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
                   .place = own.wanted_place.load(relaxed)});
  }
  // It was meant for an earlier section. A rival of this one will ask again.
  own.presence.fetch_and(~presence::doomed, relaxed);
  own.notify_watchers();
}

}  // namespace txsync::detail
