// The workings of `synchronized`: its guards, and what it asks of its value and its lock.
#pragma once

#include <txsync/detail/condition_waits.hpp>

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wattributes"  // only Clang knows those for its analyses

namespace txsync::detail {

template <class Lock>
concept lockable = requires(Lock& lock) {
  lock.lock();
  lock.unlock();
};

template <class Lock>
concept shared_lockable = requires(Lock& lock) {
  lock.lock_shared();
  lock.unlock_shared();
};

template <class Lock>
concept has_sections = requires {
  typename Lock::transaction;
};

template <class Body, class T, class Lock>
concept body_of = std::invocable<Body&, typename Lock::transaction&, T&>;

/// For the const overloads. Asking whether a generic lambda takes a const value would compile its
/// body with one, even in a call that picks the other overload.
template <class Function>
concept function_object = std::is_class_v<std::remove_cvref_t<Function>> ||
    std::is_function_v<std::remove_pointer_t<std::remove_cvref_t<Function>>>;

/// The body of a lock's section, which calls `body(tx, value)`.
template <class Body, class T>
struct with_value {
  with_value(Body& given, T& data) noexcept : body(given), value(data) {}

  // With a deduced result, Clang loses virtual functions that only a body with a declared one uses.
  template <class Handle>
  [[gnu::always_inline]] std::invoke_result_t<Body&, Handle&, T&> operator()(Handle& tx) const {
    return body(tx, value);
  }

  Body& body;
  T& value;
};

/// Braces serve for an aggregate, which not every compiler builds from parentheses.
template <class T, class Owner, class First, class... Rest>
concept builds =
    std::is_class_v<T> && !std::same_as<std::remove_cvref_t<First>, Owner> &&
    (std::is_constructible_v<T, First, Rest...> || (std::is_aggregate_v<T> && requires {
       T{std::declval<First>(), std::declval<Rest>()...};
     }));

template <class T, class... Arguments>
constexpr T built(Arguments&&... arguments) {
  if constexpr (std::is_constructible_v<T, Arguments...>) {
    return T(std::forward<Arguments>(arguments)...);
  } else {
    return T{std::forward<Arguments>(arguments)...};
  }
}

struct no_element {
  no_element() = delete;
};

template <class T>
struct list_element : std::type_identity<no_element> {};
template <class T>
requires std::is_object_v<typename T::value_type>
struct list_element<T> : std::type_identity<typename T::value_type> {
};

/// What a braced list holds that builds a `T`.
template <class T>
using listed_by = typename list_element<T>::type;

/// Gives the lock the caller's line, in a build where it takes one.
template <bool Shared, class Lock>
TXSYNC_DETAIL_UNANALYSED void take(Lock& lock, [[maybe_unused]] source_site where) {
  if constexpr (Shared && requires { lock.lock_shared(where); }) {
    lock.lock_shared(where);
  } else if constexpr (Shared) {
    lock.lock_shared();
  } else if constexpr (requires { lock.lock(where); }) {
    lock.lock(where);
  } else {
    lock.lock();
  }
}

/// Holds the lock of an `Owner`, and points to its `Value` meanwhile.
template <class Owner, class Value, bool Shared>
class [[nodiscard]] TXSYNC_DETAIL_ANALYSIS(scoped_lockable) value_guard {
 public:
  /// Holds nothing.
  value_guard() noexcept = default;

  template <bool Alone = !Shared>
  requires Alone explicit value_guard(Owner& owner, source_site where = source_site::current())
      TXSYNC_DETAIL_ANALYSIS(acquire_capability(owner), no_thread_safety_analysis)
      : owner_(&owner) {
    lock(where);
  }

  template <bool Alone = !Shared>
  requires(!Alone) explicit value_guard(Owner& owner, source_site where = source_site::current())
      TXSYNC_DETAIL_ANALYSIS(acquire_shared_capability(owner), no_thread_safety_analysis)
      : owner_(&owner) {
    lock(where);
  }

  // Without an attribute here, Clang 14 does not track a guard that a function returns.
  value_guard(value_guard&& other) noexcept TXSYNC_DETAIL_UNANALYSED
      : owner_(std::exchange(other.owner_, nullptr)),
        holds_(std::exchange(other.holds_, false)) {}

  value_guard& operator=(value_guard&& other) noexcept TXSYNC_DETAIL_UNANALYSED {
    value_guard taken(std::move(other));
    std::swap(owner_, taken.owner_);
    std::swap(holds_, taken.holds_);
    return *this;
  }

  ~value_guard() TXSYNC_DETAIL_ANALYSIS(release_capability(), no_thread_safety_analysis) {
    if (holds_) release();
  }

  /// These throw usage_error unless it holds the lock.
  [[nodiscard]] Value& operator*() const [[clang::lifetimebound]] { return value(); }
  [[nodiscard]] Value* operator->() const [[clang::lifetimebound]] {
    return __builtin_addressof(value());
  }

  [[nodiscard]] bool owns_lock() const noexcept { return holds_; }
  explicit operator bool() const noexcept { return holds_; }

  void unlock() TXSYNC_DETAIL_UNANALYSED {
    if (!holds_) misuse("txsync: unlock() on a guard that does not hold its lock");
    holds_ = false;
    release();
  }

  /// Takes the lock again, after unlock().
  void lock(source_site where = source_site::current()) TXSYNC_DETAIL_UNANALYSED {
    if (holds_ || owner_ == nullptr) {
      misuse("txsync: lock() on a guard that holds its lock already, or is empty or moved from");
    }
    detail::take<Shared>(owner_->lock_, where);
    holds_ = true;
  }

 private:
  friend std::remove_const_t<Owner>;

  value_guard(Owner& owner, bool holds) noexcept : owner_(&owner), holds_(holds) {}

  /// Lets a condition variable requeue the holder: see condition_waits.hpp.
  friend sole_hold sole_hold_in(value_guard& guard) noexcept { return guard.as_sole_hold(); }

  sole_hold as_sole_hold() noexcept {
    if constexpr (!Shared && requires { sole_hold_in(owner_->lock_); }) {
      if (holds_) return sole_hold_in(owner_->lock_);
    }
    return {};
  }

  [[nodiscard]] Value& value() const {
    if (!holds_) [[unlikely]] {
      misuse(
          "txsync: a guard that does not hold its lock was dereferenced. Call its lock() first, or "
          "after try_lock() test the guard");
    }
    return owner_->value_;
  }

  void release() noexcept TXSYNC_DETAIL_UNANALYSED {
    if constexpr (Shared) {
      owner_->lock_.unlock_shared();
    } else {
      owner_->lock_.unlock();
    }
  }

  Owner* owner_ = nullptr;
  bool holds_ = false;
};

}  // namespace txsync::detail

#pragma GCC diagnostic pop
