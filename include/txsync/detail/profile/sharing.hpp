// Traces of accesses, and what they tell: set sizes, and false sharing from true.
//
// A stripe says only that two sections met in one block. So a thread that was lately party to a
// conflict notes its accesses, and whoever then runs into it compares the bytes.
#pragma once

#include <algorithm>

#include <txsync/detail/lock/overflow.hpp>
#include <txsync/detail/profile/book.hpp>

namespace txsync::detail::profile {

/// After a conflict.
inline constexpr std::uint32_t calls_to_trace = 64;

inline atomic<book*>& book_at(const reader_slot& place) noexcept {
  return books().by_slot[place.number % shelf::most_books];
}

/// Empties the trace, which then tells rivals nothing, and starts or stops it.
inline void reset_trace(book& own, const context& self, bool traced) noexcept {
  access_trace& trace = own.trace;
  trace.size.store(0, relaxed);
  trace.epoch.store(trace.epoch.load(relaxed) + 1, release);
  trace.from.store(self.speculating, relaxed);
  this_thread().traced = traced ? &self : nullptr;
  if (self.speculating && book_at(*self.speculating).load(relaxed) != &own) {
    book_at(*self.speculating).store(&own, release);  // pairs with judge_conflict()
  }
}

[[gnu::noinline, gnu::cold]] inline void trace_access(const context& self, access place,
                                                      bool stores, source_site where) noexcept {
  if (this_thread().traced != &self) return;
  access_trace& trace = this_thread().own->trace;
  const std::uint32_t size = trace.size.load(relaxed);
  if (size == access_trace::longest) return;
  // Release, so that a rival that reads any part of this entry also sees the epoch that it is of.
  traced_access& entry = trace.entries[size];
  entry.place.store(address_of(place.place), release);
  entry.size.store(static_cast<std::uint32_t>(place.size), release);
  entry.stores.store(stores, release);
  entry.file.store(where.file_name(), release);
  entry.line.store(where.line(), release);
  trace.size.store(size + 1, release);
}

/// The distinct cache lines that the trace has loaded from, or stored to, since entry `first`.
inline std::uint64_t count_lines(book& own, std::uint32_t first, bool stores) noexcept {
  book::line_range* end = own.scratch;
  for (std::uint32_t index = first; index < own.trace.size.load(relaxed); ++index) {
    const traced_access& entry = own.trace.entries[index];
    if (entry.stores.load(relaxed) != stores) continue;
    const std::uintptr_t place = entry.place.load(relaxed);
    *end++ = {place / cache_line, (place + entry.size.load(relaxed) - 1) / cache_line + 1};
  }
  std::sort(own.scratch, end, [](auto left, auto right) { return left.first < right.first; });
  std::uint64_t lines = 0;
  std::uintptr_t covered = 0;
  for (const book::line_range* each = own.scratch; each != end; ++each) {
    if (each->end > covered) lines += each->end - (std::max)(each->first, covered);
    covered = (std::max)(covered, each->end);
  }
  return lines;
}

/// The sections and shared holders in `lock`, for a thread that is one of them or is alone there.
inline std::uint64_t count_inside(const lock_word& lock) noexcept {
  // Somebody who finds the word held is in its slot for a moment without being inside.
  const std::uint64_t before = lock.word.load(acquire);
  if (word::held(before)) return 1;
  std::uint64_t inside = 0;
  const auto count = [&](reader_slot& each) {
    inside += slot_state::is_in(each.state.load(acquire), &lock) ? 1U : 0U;
    return false;
  };
  const std::uint64_t shards = lock.readers.load(relaxed);
  reader_slots().find(shards, count);
  if ((shards & overflow_bit) != 0) find_overflow_slot(lock, count);
  return std::max<std::uint64_t>(inside, 1);
}

/// What a rival's trace says of a conflict.
struct verdict {
  enum kind_type { unknown, other_bytes, same_bytes } kind = unknown;
  touch rival;
};

inline verdict compare_with(const access_trace& trace, const touch& own, std::uintptr_t block,
                            std::size_t block_size) noexcept {
  verdict found;
  const std::uint32_t epoch = trace.epoch.load(acquire);
  const std::uint32_t size = trace.size.load(acquire);
  for (std::uint32_t index = 0; index < size && found.kind != verdict::same_bytes; ++index) {
    const traced_access& entry = trace.entries[index];
    touch other{
        entry.place.load(acquire), entry.size.load(acquire), entry.stores.load(acquire), {}};
    const auto overlaps = [&](std::uintptr_t place, std::size_t length) {
      return other.place < place + length && place < other.place + other.size;
    };
    if (!overlaps(block, block_size) || (!other.stores && !own.stores)) continue;
    other.site = {entry.file.load(acquire), entry.line.load(acquire)};
    found = {overlaps(own.place, own.size) ? verdict::same_bytes : verdict::other_bytes, other};
  }
  // Only a whole trace can show that no bytes are in common.
  const bool partial = size == access_trace::longest && found.kind != verdict::same_bytes;
  if (found.kind == verdict::unknown || partial || trace.epoch.load(relaxed) != epoch) return {};
  found.rival.site =
      locks().keep(source_site::current(found.rival.site.file, found.rival.site.line));
  return found;
}

/// Asks everybody on `stripe`, and has them and this thread trace their next calls.
inline verdict judge_conflict(book& own, const context& self, const touch& wanted,
                              std::size_t stripe, std::uintptr_t block,
                              std::size_t block_size) noexcept {
  own.calls_to_trace.store(calls_to_trace, relaxed);
  const lock_word& lock = *self.outermost->lock;
  verdict found;
  reader_slots().find(lock.readers.load(relaxed), [&](reader_slot& each) {
    const std::uint8_t held = self.mode->mark_in(each, stripe);
    if (&each == self.speculating || held == mark::none ||
        !slot_state::is_in(each.state.load(relaxed), &lock)) {
      return false;
    }
    book* rival = book_at(each).load(acquire);
    if (!rival) return false;
    if (rival->trace.from.load(relaxed) == &each) {
      const verdict next = compare_with(rival->trace, wanted, block, block_size);
      if (next.kind > found.kind) found = next;
    }
    rival->calls_to_trace.store(calls_to_trace, relaxed);
    return found.kind == verdict::same_bytes;
  });
  return found;
}

/// The block's entry. A full set gives up its coldest, so that the hot ones stay.
inline hot_block& entry_for(book& own, const lock_record* lock, std::uintptr_t address) noexcept {
  const std::size_t home = platform::scatter(address, lock, book::block_bits);
  hot_block* coldest = &own.blocks[home];
  for (std::size_t probe = 0; probe < 8; ++probe) {
    hot_block& each = own.blocks[(home + probe) % std::size(own.blocks)];
    if (each.lock == lock && each.address == address) return each;
    if (each.conflicts < coldest->conflicts) coldest = &each;
  }
  own.dropped_conflicts.add(coldest->conflicts);
  *coldest = {};
  coldest->lock = lock;
  coldest->address = address;
  return *coldest;
}

/// The block of `wanted` that hashes to `stripe`.
inline std::uintptr_t block_on_stripe(const touch& wanted, const lock_word* lock,
                                      std::size_t stripe, unsigned shift) noexcept {
  std::uintptr_t block = wanted.place >> shift;
  const std::uintptr_t last = (wanted.place + wanted.size - 1) >> shift;
  while (block < last && stripe_of(block, lock) != stripe) ++block;
  return block << shift;
}

inline void note_conflict(book& own, const context& self, const lock_record* lock,
                          const touch& wanted, std::size_t stripe, unsigned shift) noexcept {
  const std::size_t size = std::size_t{1} << shift;
  const std::uintptr_t address = block_on_stripe(wanted, self.outermost->lock, stripe, shift);
  const verdict found = judge_conflict(own, self, wanted, stripe, address, size);

  const list_guard guard(own.blocks_mutex);
  hot_block& block = entry_for(own, lock, address);
  block.size = size;
  block.latest = wanted;
  ++block.conflicts;
  if (found.kind == verdict::unknown) return;
  sharing& kind = found.kind == verdict::same_bytes ? block.same_bytes : block.other_bytes;
  const bool in_order = wanted.place <= found.rival.place;
  kind = {kind.count + 1, {in_order ? wanted : found.rival, in_order ? found.rival : wanted}};
}

}  // namespace txsync::detail::profile
