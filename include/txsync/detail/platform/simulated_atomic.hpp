#pragma once

#include <cstring>
#include <type_traits>

#include <txsync/detail/platform/machine.hpp>

namespace txsync::detail::simulated {

template <class T, bool OfUser>
requires(std::is_trivially_copyable_v<T> && sizeof(T) <= 8) class basic_atomic;

inline void futex_wait(basic_atomic<std::uint32_t, false>& word, std::uint32_t expected,
                       nanos deadline, source_site where = source_site::current()) noexcept;

/// std::atomic's interface and layout, over the running machine. The machine keeps the values, so
/// each run finds the library's atomics, even a global lock's, as they were before it. The user's
/// atomics keep their last value, as other variables do.
template <class T, bool OfUser>
requires(std::is_trivially_copyable_v<T> && sizeof(T) <= 8) class basic_atomic {
  using order = std::memory_order;
  using site = source_site;
  static constexpr order strongest = std::memory_order_seq_cst;

 public:
  using value_type = T;

  constexpr basic_atomic() noexcept : basic_atomic(T{}) {}
  // NOLINTNEXTLINE(google-explicit-constructor): as std::atomic
  constexpr basic_atomic(T value) noexcept : real_(value) {
    if (!std::is_constant_evaluated() && running_machine) running_machine->atomic_made(this);
  }
  basic_atomic(const basic_atomic&) = delete;
  basic_atomic& operator=(const basic_atomic&) = delete;
  constexpr ~basic_atomic() {
    if (!std::is_constant_evaluated() && running_machine) running_machine->atomic_destroyed(this);
  }

  [[nodiscard]] T load(order how = strongest, site where = site::current()) const noexcept {
    if (!running_machine) return real_.load(how);
    return narrow(running_machine->perform(step(atomic_step::load, 0, how, where)));
  }

  void store(T value, order how = strongest, site where = site::current()) noexcept {
    if (!running_machine) return real_.store(value, how);
    modify(step(atomic_step::store, widen(value), how, where));
  }

  T exchange(T value, order how = strongest, site where = site::current()) noexcept {
    if (!running_machine) return real_.exchange(value, how);
    return modify(step(atomic_step::exchange, widen(value), how, where));
  }

  bool compare_exchange_strong(T& expected, T value, order how, order on_failure,
                               site where = site::current()) noexcept {
    if (!running_machine) return real_.compare_exchange_strong(expected, value, how, on_failure);
    atomic_step swap = step(atomic_step::compare_exchange, widen(value), how, where);
    swap.expected = widen(expected);
    swap.failure_order = on_failure;
    expected = modify(swap);
    return widen(expected) == swap.expected;
  }

  bool compare_exchange_strong(T& expected, T value, order how = strongest,
                               site where = site::current()) noexcept {
    order on_failure = how == std::memory_order_acq_rel ? std::memory_order_acquire : how;
    if (how == std::memory_order_release) on_failure = std::memory_order_relaxed;
    return compare_exchange_strong(expected, value, how, on_failure, where);
  }

  /// These never fail spuriously.
  bool compare_exchange_weak(T& expected, T value, order how, order on_failure,
                             site where = site::current()) noexcept {
    return compare_exchange_strong(expected, value, how, on_failure, where);
  }
  bool compare_exchange_weak(T& expected, T value, order how = strongest,
                             site where = site::current()) noexcept {
    return compare_exchange_strong(expected, value, how, where);
  }

  T fetch_add(T value, order how = strongest, site where = site::current()) noexcept {
    if (!running_machine) return real_.fetch_add(value, how);
    return modify(step(atomic_step::add, integer(value), how, where));
  }
  T fetch_sub(T value, order how = strongest, site where = site::current()) noexcept {
    if (!running_machine) return real_.fetch_sub(value, how);
    return modify(step(atomic_step::add, 0 - integer(value), how, where));
  }
  T fetch_and(T value, order how = strongest, site where = site::current()) noexcept {
    if (!running_machine) return real_.fetch_and(value, how);
    return modify(step(atomic_step::bit_and, integer(value), how, where));
  }
  T fetch_or(T value, order how = strongest, site where = site::current()) noexcept {
    if (!running_machine) return real_.fetch_or(value, how);
    return modify(step(atomic_step::bit_or, integer(value), how, where));
  }
  T fetch_xor(T value, order how = strongest, site where = site::current()) noexcept {
    if (!running_machine) return real_.fetch_xor(value, how);
    return modify(step(atomic_step::bit_xor, integer(value), how, where));
  }

  // Operators cannot take a default argument, so a trace shows no line of the caller's for these.
  // NOLINTNEXTLINE(google-explicit-constructor): as std::atomic
  operator T() const noexcept { return load(); }
  // NOLINTNEXTLINE(misc-unconventional-assign-operator): as std::atomic
  T operator=(T value) noexcept { return store(value), value; }
  T operator+=(T value) noexcept { return narrow(integer(fetch_add(value)) + integer(value)); }
  T operator-=(T value) noexcept { return narrow(integer(fetch_sub(value)) - integer(value)); }
  T operator++() noexcept { return *this += 1; }
  T operator--() noexcept { return *this -= 1; }
  T operator++(int) noexcept { return fetch_add(1); }
  T operator--(int) noexcept { return fetch_sub(1); }

 private:
  friend void futex_wait(basic_atomic<std::uint32_t, false>& word, std::uint32_t expected,
                         nanos deadline, source_site where) noexcept;

  static std::uint64_t widen(T value) noexcept {
    std::uint64_t bits = 0;
    std::memcpy(&bits, &value, sizeof(T));
    return bits;
  }
  static T narrow(std::uint64_t bits) noexcept {
    T value;
    std::memcpy(static_cast<void*>(&value), &bits, sizeof(T));
    return value;
  }
  static std::uint64_t integer(T value) noexcept {
    static_assert(std::is_integral_v<T>, "txsync: sim::atomic does arithmetic on integers only");
    return widen(value);
  }

  [[nodiscard]] atomic_step step(atomic_step::kind_type kind, std::uint64_t operand, order how,
                                 site where) const noexcept {
    const std::uint64_t mask = ~std::uint64_t{0} >> (64 - 8 * sizeof(T));
    const std::uint64_t initial = widen(real_.load(std::memory_order_relaxed));
    return {kind, this, initial, mask, operand, 0, how, how, where, OfUser};
  }

  T modify(const atomic_step& change) noexcept {
    const std::uint64_t old = running_machine->perform(change);
    if constexpr (OfUser) real_.store(narrow(change.result(old)), std::memory_order_relaxed);
    return narrow(old);
  }

  std::atomic<T> real_;
};

}  // namespace txsync::detail::simulated
