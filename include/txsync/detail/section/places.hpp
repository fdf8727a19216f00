// Reading and overwriting a place, once the backend has allowed it.
//
// Invariant: a commit leaves what `place = value` would have, and a rollback what was there before.
// Neither touches the place's tail padding, in which an enclosing object may keep other members.
#pragma once

#include <array>
#include <bit>
#include <cstddef>

#include <txsync/detail/section/assignment.hpp>

namespace txsync::detail {

// The conversions here are the caller's, who could not silence a warning about them.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Winvalid-offsetof"
#pragma GCC diagnostic ignored "-Wconversion"
#pragma GCC diagnostic ignored "-Wsign-conversion"
#pragma GCC diagnostic ignored "-Wfloat-conversion"

/// The bytes of a `T` that are its own wherever it is: its size, less any reusable tail padding.
template <class T>
constexpr std::size_t data_size() noexcept {
#if __has_cpp_attribute(no_unique_address)
  if constexpr (std::is_class_v<T> && !std::is_abstract_v<T>) {
    struct packed {
      [[no_unique_address]] T first;
      char next;
    };
    return offsetof(packed, next);
  }
#endif
  return sizeof(T);
}

template <class T>
inline constexpr std::size_t access_size = sizeof(T);
template <class T>
requires std::is_trivially_copyable_v<T>
inline constexpr std::size_t access_size<T> = greater<std::size_t>(data_size<T>(), 1);

template <class T>
access access_to(const T& place) noexcept {
  return {__builtin_addressof(place), access_size<T>};
}

template <class T, class Value>
void check_store_types() {
  static_assert(!std::is_const_v<T>, "txsync: cannot store to a const place");
  static_assert(std::is_const_v<T> || storable<T>,
                "txsync: a place's type must be trivially copyable or nothrow-movable, so that a "
                "rollback cannot fail. Mark its move constructor noexcept, or hold it by pointer");
  static_assert(!storable<T> || std::is_convertible_v<Value, T>,
                "txsync: the value does not convert to the place's type");
}

/// Trivial objects go by way of their bytes, so that the place may be misaligned.
template <class T>
TXSYNC_DETAIL_INLINE inline T copy_of(const T& place) {
  if constexpr (std::is_trivially_copyable_v<T>) {
    std::array<unsigned char, sizeof(T)> bytes;
    if constexpr (data_size<T>() != sizeof(T)) bytes = {};
    std::memcpy(bytes.data(), static_cast<const void*>(__builtin_addressof(place)), data_size<T>());
    return std::bit_cast<T>(bytes);
  } else {
    static_assert(std::is_copy_constructible_v<T>,
                  "txsync: load(), modify() and exchange() copy, and this type cannot be copied. "
                  "Use view() or change()");
    return place;
  }
}

/// A copy to change and store back, so it has the place's allocator.
template <class T>
T working_copy_of(const T& place) {
  if constexpr (assigns_copies<T> && requires { T(place.get_allocator()); }) {
    T copy(place.get_allocator());
    copy = place;
    return copy;
  } else {
    return detail::copy_of(place);
  }
}

/// For a local that AddressSanitizer keeps off the stack, where a rollback could not tell it dead.
template <std::size_t Size>
struct kept_bytes final : kept_value {
  explicit kept_bytes(const void* place) noexcept { std::memcpy(old.data(), place, Size); }
  void undo_store(std::uintptr_t /*stack_boundary*/) noexcept override {
    std::memcpy(const_cast<void*>(extent.place), old.data(), Size);
  }
  std::array<unsigned char, Size + 1> old;
};

template <std::size_t Size>
TXSYNC_DETAIL_INLINE inline bool keep_moved_local([[maybe_unused]] context& self,
                                                  [[maybe_unused]] void* place) {
#ifdef TXSYNC_DETAIL_ASAN
  if (platform::real_frame_of(place) == 0) return false;
  log_kept_value(self, make_action<kept_bytes<Size>>(self, place), {place, Size});
  return true;
#else
  return false;
#endif
}

template <class T>
TXSYNC_DETAIL_INLINE inline void write_bytes(void* target, const T& value) noexcept {
  if constexpr (std::is_scalar_v<T>) {
    // With its type, so that the compiler may keep the log's top in a register.
    using unaligned [[gnu::aligned(1)]] = T;
    *static_cast<unaligned*>(target) = value;
  } else {
    std::memcpy(target, static_cast<const void*>(__builtin_addressof(value)), data_size<T>());
  }
}

/// The whole store, so that the body need keep nothing in a register across the call.
template <class T>
[[gnu::noinline, gnu::cold]] void grow_and_overwrite(
    context& self, void* target, std::conditional_t<std::is_scalar_v<T>, T, const T&> value) {
  grow_log(self, self.undo, undo_entries_for(data_size<T>()));
  log_bytes<data_size<T>()>(self.undo, target);
  detail::write_bytes<T>(target, value);
}

template <class T>
TXSYNC_DETAIL_INLINE inline void overwrite_bytes(context& self, T& place, const T& value) {
  constexpr std::size_t size = data_size<T>();
  void* target = __builtin_addressof(place);
  if (!detail::keep_moved_local<size>(self, target)) {
    if (!self.undo.has_room(undo_entries_for(size))) [[unlikely]] {
      return detail::grow_and_overwrite<T>(self, target, value);
    }
    log_bytes<size>(self.undo, target);
  }
  detail::write_bytes(target, value);
}

/// For a caller that makes the store itself.
template <class T>
TXSYNC_DETAIL_INLINE inline void log_old_bytes(context& self, T& place) {
  void* target = __builtin_addressof(place);
  if (detail::keep_moved_local<sizeof(T)>(self, target)) return;
  reserve(self, self.undo, undo_entries_for(sizeof(T)));
  log_bytes<sizeof(T)>(self.undo, target);
}

/// Logs the old value and stores the new one, or throws and does neither.
template <class T, class Value>
TXSYNC_DETAIL_INLINE inline void overwrite(context& self, T& place, Value&& value) {
  if constexpr (!std::is_trivially_copyable_v<T>) {
    detail::overwrite_object(self, place, std::forward<Value>(value));
  } else if constexpr (std::is_class_v<T> && std::is_assignable_v<T&, Value> &&
                       !std::is_same_v<std::remove_cvref_t<Value>, T>) {
    T assigned = detail::copy_of(place);
    assigned = std::forward<Value>(value);
    detail::overwrite_bytes(self, place, assigned);
  } else {
    detail::overwrite_bytes(self, place, static_cast<T>(std::forward<Value>(value)));
  }
}

/// Calls `change(copy)` and stores the copy. The result is built in the caller's own object, so no
/// move of it can throw once the store has happened.
template <class T, class Change>
TXSYNC_DETAIL_INLINE inline std::decay_t<std::invoke_result_t<Change&, T&>> change_and_overwrite(
    context& self, T& place, T& copy, Change& change) {
  std::decay_t<std::invoke_result_t<Change&, T&>> result = change(copy);
  detail::overwrite(self, place, std::move(copy));
  return result;
}

template <class T, class Change>
requires std::is_void_v<std::invoke_result_t<Change&, T&>> TXSYNC_DETAIL_INLINE inline void
change_and_overwrite(context& self, T& place, T& copy, Change& change) {
  change(copy);
  detail::overwrite(self, place, std::move(copy));
}

#pragma GCC diagnostic pop

}  // namespace txsync::detail
