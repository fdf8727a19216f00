// What the public handle's declarations need.
#pragma once

#include <txsync/detail/declarations.hpp>
#include <txsync/detail/observers.hpp>
#include <txsync/detail/park/deadline.hpp>
#include <txsync/detail/platform/annotations.hpp>
#include <txsync/detail/section/handle.hpp>

namespace txsync::detail {

template <class T>
inline constexpr bool is_handle = false;
template <class Backend>
inline constexpr bool is_handle<basic_transaction<Backend>> = true;

template <class Body, class Handle>
concept body_for = std::invocable<Body&, Handle&>;

template <class Value, class Place>
concept number_for = std::is_arithmetic_v<held_by<Place>> && !std::is_const_v<held_by<Place>> &&
                     std::is_arithmetic_v<std::remove_reference_t<Value>>;

template <class Value, class Place>
concept other_than_number_for = !number_for<Value, Place>;

template <class Change, class T>
concept changes_a_copy = std::invocable<Change, T&> && takes_a_copy<Change, T>();

/// A truth value, or a function that gives one. Without the second, a lambda would pass for true.
template <class Condition>
concept testable = std::is_constructible_v<bool, const Condition&> ||
    requires(const Condition& test) {
  static_cast<bool>(test());
};

template <class Condition>
[[gnu::always_inline]] inline bool holds(const Condition& condition) {
  if constexpr (std::is_invocable_v<const Condition&>) {
    return static_cast<bool>(condition());
  } else {
    return static_cast<bool>(condition);
  }
}

/// A handle's section, for the library's own use.
template <class Handle>
TXSYNC_DETAIL_UNANALYSED frame& section_of(Handle& tx) noexcept {
  return tx.self_.section();
}

[[nodiscard]] inline bool in_section() noexcept;

/// As a template's friend, it is instantiated only in a file that calls it.
template <class User>
struct defines_in_section {
  friend bool in_section() noexcept {
    enrol_lock<User>();
    return context_in_section() != nullptr;
  }
};
static_assert(sizeof(defines_in_section<void>) != 0);

}  // namespace txsync::detail
