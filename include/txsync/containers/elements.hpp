// How elements get into and out of the containers without being lost when a body runs again.
#pragma once

#include <array>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <memory>
#include <type_traits>
#include <utility>

#include <txsync/detail/section/remains.hpp>
#include <txsync/detail/section/savepoint.hpp>
#include <txsync/transaction.hpp>

namespace txsync::detail {

/// What htm tells apart by default.
inline constexpr std::size_t conflict_unit = 64;

/// Keeps the words on its two sides off one cache line, where `Filled` bytes between them are
/// already taken by something immutable. Over-aligned allocation would cost several times as much.
template <std::size_t Filled = 0>
struct line_gap {
  static constexpr std::size_t needed = conflict_unit - sizeof(void*);
  std::array<unsigned char, (Filled < needed ? needed - Filled : 1)> unused;
};

template <class Error>
[[noreturn, gnu::cold]] void fail_container_call(const char* message) {
#ifdef __cpp_exceptions
  throw Error(message);
#else
  static_cast<void>(std::fprintf(stderr, "%s\n", message));
  std::abort();
#endif
}

/// The parameter for a new element. What can be copied is never moved from, since the next
/// attempt may need it.
template <class T>
using element_argument = std::conditional_t<std::is_copy_constructible_v<T>, const T&, T&&>;

/// `std::forward`, except that an rvalue that can be copied is.
template <class Argument>
decltype(auto) forward_or_copy(std::remove_reference_t<Argument>& argument) {
  if constexpr (!std::is_lvalue_reference_v<Argument> &&
                std::is_copy_constructible_v<std::remove_cvref_t<Argument>>) {
    return std::remove_cvref_t<Argument>(std::as_const(argument));
  } else {
    return std::forward<Argument>(argument);
  }
}

/// Lets a value move between two objects now, and swaps them back if the section is rolled back.
///
/// A rollback handler would be too late for the next branch of an `or_else`. So the loan stores
/// over a marker, and the rollback that brings the marker home does the swap.
template <class T>
class loan {
  static_assert(std::is_nothrow_swappable_v<T>,
                "txsync: the _from and _into calls need a type that moves without throwing");

 public:
  /// Swaps the two. Only the steps before the swap can fail, so this is the last thing that a call
  /// does under its savepoint. The loan lasts until the outermost attempt ends.
  static void exchange(transaction auto& tx, T& from, T& to) {
    loan* opened = txsync::make<loan>(tx);
    tx.store(opened->home_, marker());
    tx.destroy(opened);
    opened->from_ = std::addressof(from);
    opened->to_ = std::addressof(to);
    opened->swap_values();
  }

  /// Refills `source` from the new element that was moved out of it. That element is then a blank
  /// for `exchange` to fill, so that a call which fails before then has not taken the value.
  static void give_back(T& element, T& source) noexcept {
    using std::swap;
    swap(element, source);
  }

 private:
  class marker {
   public:
    marker() = default;
    explicit marker(loan* owner) noexcept : owner_(owner) {}
    marker(marker&& other) noexcept { *this = std::move(other); }
    marker& operator=(marker&& other) noexcept {
      owner_ = std::exchange(other.owner_, nullptr);
      if (owner_ != nullptr && this == &owner_->home_) owner_->swap_values();
      return *this;
    }

   private:
    loan* owner_ = nullptr;
  };

  void swap_values() noexcept {
    using std::swap;
    if (from_ != nullptr) swap(*from_, *to_);
  }

  T* from_ = nullptr;
  T* to_ = nullptr;
  [[maybe_unused]] line_gap<2 * sizeof(void*)> before_;
  marker home_{this};
  [[maybe_unused]] line_gap<> after_;
};

/// Calls a `for_each` visitor. False if it asks to stop.
template <class Visit, class... Parts>
bool visit_entry(Visit& visit, const Parts&... parts) {
  if constexpr (std::is_void_v<std::invoke_result_t<Visit&, const Parts&...>>) {
    std::invoke(visit, parts...);
    return true;
  } else {
    return static_cast<bool>(std::invoke(visit, parts...));
  }
}

}  // namespace txsync::detail
