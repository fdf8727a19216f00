// Where threads sleep until data changes or a condition variable is notified. It is apart from the
// lobbies of the locks, so that long sleepers do not send any unlock down its slow path.
//
// A sleeper sets its alarms while it is still inside the lock, and a waker looks at them after
// entering that lock. The lock orders the two, so these alarms need no fence.
#pragma once

#include <txsync/core/parking.hpp>

namespace txsync::detail {

struct TXSYNC_DETAIL_VISIBLE watch_table {
  struct alignas(cache_line) bucket : alarm_list {};
  bucket buckets[std::size_t{1} << platform::bucket_bits];

  void after_fork() noexcept {
    for (bucket& each : buckets) start_afresh(each);
  }
};

// A block's key is its number. These two are complements, which no block's number is, and differ
// from each other even if an empty condition variable shares its lock's address.
inline std::uintptr_t lock_key(const void* lock) noexcept { return ~address_of(lock); }
inline std::uintptr_t condition_key(const void* variable) noexcept {
  return ~address_of(variable) ^ (std::uintptr_t{1} << (8 * sizeof(std::uintptr_t) - 2));
}

inline alarm_list& watchers_of(std::uintptr_t key) noexcept {
  const std::size_t index = platform::scatter(key, nullptr, platform::bucket_bits);
  return platform::process_state<watch_table>().buckets[index];
}

inline void wake_watchers(std::uintptr_t key, std::uint64_t bits = ~std::uint64_t{0},
                          std::size_t most = alarm_list::all, std::uint64_t ringer = 0) noexcept {
  if (alarm_list& list = watchers_of(key); list.any()) list.ring(key, bits, most, ringer);
}

/// Calls `visit(key, bytes)` for each block of a place, with a bit for each of its bytes there.
template <class Visit>
void for_each_watch_block(const void* place, std::size_t size, const Visit& visit) {
  const unsigned shift = platform::block_shift(6);
  const std::uintptr_t end = address_of(place) + size;
  for (std::uintptr_t from = address_of(place); from < end;) {
    const std::uintptr_t block = from >> shift;
    const std::uintptr_t block_end = (block + 1) << shift;
    const std::uintptr_t to = end < block_end ? end : block_end;
    visit(block, ~std::uint64_t{0} >> (64 - (to - from)) << (from - (block << shift)));
    from = to;
  }
}

}  // namespace txsync::detail
