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
};

inline alarm_list& watchers_of(std::uintptr_t key) noexcept {
  const std::size_t index = platform::scatter(key, nullptr, platform::bucket_bits);
  return platform::process_state<watch_table>().buckets[index];
}

inline void wake_watchers(std::uintptr_t key, std::uint64_t bits = ~std::uint64_t{0},
                          std::size_t most = alarm_list::all) noexcept {
  if (alarm_list& list = watchers_of(key); list.any()) list.ring(key, bits, most);
}

}  // namespace txsync::detail
