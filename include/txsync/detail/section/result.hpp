// How a body's result gets out of its section.
//
// Invariant: a plain exception from a section that is not exclusive means that it had no effect.
#pragma once

#include <optional>
#include <type_traits>
#include <utility>

#include <txsync/detail/section/errors.hpp>

namespace txsync::detail {

/// The one type that all of `Results` but void are, references included, or else their common type.
template <class... Results>
struct common_result : std::type_identity<void> {};
template <class... Rest>
struct common_result<void, Rest...> : common_result<Rest...> {};
template <class First, class... Rest>
requires(!std::is_same_v<First, void>) struct common_result<First, Rest...>
    : std::conditional_t<
          ((std::is_void_v<Rest> || std::is_same_v<First, Rest>)&&...), std::type_identity<First>,
          std::common_type<First, std::conditional_t<std::is_void_v<Rest>, First, Rest>...>> {
};

/// Carries a body's result out of the section.
template <class Result>
class result_slot {
 public:
  template <class Produce>
  void fill(const Produce& produce) {
    // By way of a temporary, so that the body's named result lives in a frame inside the section.
    value_.emplace(produce());
  }
  void clear() noexcept { value_.reset(); }
  Result take() { return std::move(*value_); }

 private:
  std::optional<std::remove_cv_t<Result>> value_;
};

template <class Result>
requires std::is_scalar_v<Result>
class result_slot<Result> {
 public:
  template <class Produce>
  void fill(const Produce& produce) {
    value_ = produce();
  }
  void clear() noexcept {}
  Result take() noexcept { return value_; }

 private:
  std::remove_cv_t<Result> value_{};
};

template <class Result>
requires std::is_reference_v<Result>
class result_slot<Result> {
 public:
  template <class Produce>
  void fill(const Produce& produce) {
    Result value = produce();
    value_ = __builtin_addressof(value);
  }
  void clear() noexcept {}
  Result take() noexcept { return static_cast<Result>(*value_); }

 private:
  std::remove_reference_t<Result>* value_ = nullptr;
};

template <class Result>
requires std::is_void_v<Result>
class result_slot<Result> {
 public:
  template <class Produce>
  void fill(const Produce& produce) {
    produce();
  }
  void clear() noexcept {}
  void take() noexcept {}
};

/// Calls `body(handle)` for `slot`.
template <class Result, class Body, class Handle>
[[gnu::always_inline]] inline void fill(result_slot<Result>& slot, Body& body, Handle& handle) {
  if constexpr (std::is_void_v<std::invoke_result_t<Body&, Handle&>> && !std::is_void_v<Result>) {
    body(handle);
    misuse(
        "txsync: a branch of or_else() returned nothing, but others return a value. Return one, or "
        "retry");
  } else {
    slot.fill([&]() -> decltype(auto) { return body(handle); });
  }
}

/// Moving one may throw, so its last move must come before the commit.
template <class Result>
concept fragile_result = TXSYNC_DETAIL_EXCEPTIONS != 0 && std::is_object_v<Result> &&
                         !std::is_nothrow_move_constructible_v<std::remove_cv_t<Result>>;

}  // namespace txsync::detail
