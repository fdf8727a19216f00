// Atomic accesses to scalars that are not declared atomic.
#pragma once

#include <type_traits>

#include <txsync/detail/platform/config.hpp>

namespace txsync::detail {

template <class T>
concept raceable = std::is_scalar_v<T> && !std::is_volatile_v<T> && !std::is_null_pointer_v<T> &&
                   !std::is_member_pointer_v<T> && sizeof(T) <= sizeof(void*) &&
                   __atomic_always_lock_free(sizeof(T), nullptr);

/// Only an aligned place may race.
template <raceable T>
bool is_aligned(const T& place) noexcept {
  return address_of(__builtin_addressof(place)) % sizeof(T) == 0;
}

template <raceable T>
[[gnu::always_inline]] inline T load_racing(const T& place) noexcept {
  T value;
  __atomic_load(__builtin_addressof(place), __builtin_addressof(value),
                __ATOMIC_ACQUIRE);  // pairs with store_racing()
  return value;
}

template <raceable T>
[[gnu::always_inline]] inline void store_racing(T& place, T value) noexcept {
  __atomic_store(__builtin_addressof(place), __builtin_addressof(value),
                 __ATOMIC_RELEASE);  // pairs with load_racing()
}

}  // namespace txsync::detail
