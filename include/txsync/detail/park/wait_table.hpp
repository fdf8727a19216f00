// Where threads sleep until data changes or a condition variable is notified. It is apart from the
// locks' own buckets, so that long sleepers do not send any unlock down its slow path.
//
// A sleeper adds its nodes while it is still inside the lock, and a waker looks at them after
// entering that lock. The lock orders the two, so these nodes need no fence.
#pragma once

#include <txsync/detail/park/waiter.hpp>

namespace txsync::detail {

struct TXSYNC_DETAIL_VISIBLE wait_table {
  using on_demand = void;
  struct alignas(cache_line) bucket : wait_list {};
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

inline wait_list& watchers_of(std::uintptr_t key) noexcept {
  const std::size_t index = platform::scatter(key, nullptr, platform::bucket_bits);
  return platform::process_state<wait_table>().buckets[index];
}

inline void wake_watchers(std::uintptr_t key, std::uint64_t reasons = any_reason,
                          std::size_t most = wait_list::all, std::uint64_t waker = 0) noexcept {
  if (wait_list& list = watchers_of(key); list.any()) list.unpark(key, reasons, most, waker);
}

}  // namespace txsync::detail
