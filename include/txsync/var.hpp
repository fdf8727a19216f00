#pragma once

#include <concepts>
#include <type_traits>
#include <utility>

#include <txsync/detail/handles.hpp>

namespace txsync {

/// A `T` that only a handle opens, so that a forgotten load or store is a compile error.
template <class T>
requires std::is_object_v<T>
class var {
 public:
  using value_type = T;

  constexpr var() noexcept(std::is_nothrow_default_constructible_v<T>) : value_() {
    forget_guard();
  }

  // NOLINTNEXTLINE(google-explicit-constructor): `var<int> count = 0;` should read as for an int
  constexpr var(T value) noexcept(std::is_nothrow_move_constructible_v<T>)
      : value_(std::move(value)) {
    forget_guard();
  }

  // NOLINTBEGIN(google-explicit-constructor): explicit wherever T's own is
  template <class First, class... Rest>
  requires(std::is_class_v<T> && !std::same_as<std::remove_cvref_t<First>, var> &&
           std::constructible_from<T, First,
                                   Rest...>) constexpr explicit(sizeof...(Rest) == 0 &&
                                                                !std::is_convertible_v<First, T>)
      var(First&& first, Rest&&... rest)
      : value_(std::forward<First>(first), std::forward<Rest>(rest)...) {
    forget_guard();
  }
  // NOLINTEND(google-explicit-constructor)

  // A copy would be a load that no handle knows of.
  var(const var&) = delete;
  var& operator=(const var&) = delete;

  /// Plain access, for a holder of the lock. Only a checked build verifies that.
  [[nodiscard]] constexpr T& unguarded(TXSYNC_DETAIL_CALLER) noexcept {
    if (!std::is_constant_evaluated()) detail::hooks::var_unguarded(this, caller);
    return value_;
  }
  [[nodiscard]] constexpr const T& unguarded(TXSYNC_DETAIL_CALLER) const noexcept {
    if (!std::is_constant_evaluated()) detail::hooks::var_unguarded(this, caller);
    return value_;
  }

  /// Plain access with no lock, while no other thread can reach the variable.
  [[nodiscard]] constexpr T& unshared() noexcept { return forget_guard(), value_; }
  [[nodiscard]] constexpr const T& unshared() const noexcept { return forget_guard(), value_; }

 private:
  friend detail::place_traits<var>;
  TXSYNC_DETAIL_NO_CALLER

  constexpr void forget_guard() const noexcept {
    if (!std::is_constant_evaluated()) detail::hooks::var_unshared(this);
  }

  T value_;
};

template <class T>
struct detail::place_traits<var<T>> {
  static constexpr bool is_wrapper = true;
  static constexpr T& open(var<T>& place) noexcept { return place.value_; }
  static constexpr const T& open(const var<T>& place) noexcept { return place.value_; }
};

}  // namespace txsync
