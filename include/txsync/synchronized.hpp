// Data that can be reached only through its lock.
#pragma once

#include <initializer_list>

#include <txsync/cx_lock.hpp>
#include <txsync/detail/guards.hpp>

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wattributes"  // only Clang knows those for -Wthread-safety

namespace txsync {

/// A `T` and its lock, which may be any txsync lock or any standard one. Each call blocks, restarts
/// and throws as the lock's own does. Through a const `synchronized`, the value is const.
template <class T, detail::lockable Lock = cx_lock>
requires std::is_object_v<T>
class [[clang::capability("mutex")]] synchronized {
 public:
  using value_type = T;
  using lock_type = Lock;

  /// Like a pointer to the value and a std::unique_lock in one. A condition variable accepts them.
  using guard = detail::value_guard<synchronized, T, false>;
  using const_guard = detail::value_guard<const synchronized, const T, false>;
  using shared_guard = detail::value_guard<const synchronized, const T, true>;

  // It is constructed like a `T`.

  constexpr synchronized() : value_() {}

  // NOLINTBEGIN(google-explicit-constructor): explicit wherever T's own is
  constexpr synchronized(T value) requires std::is_move_constructible_v<T>
      : value_(std::move(value)) {}

  template <class First, class... Rest>
  requires detail::builds<T, synchronized, First, Rest...>
  constexpr explicit(sizeof...(Rest) == 0 && !std::is_convertible_v<First, T>)
      synchronized(First && first, Rest && ... rest)
      : value_(detail::built<T>(std::forward<First>(first), std::forward<Rest>(rest)...)) {}

  constexpr synchronized(
      std::initializer_list<detail::listed_by<T>>
          elements) requires std::is_constructible_v<T, std::initializer_list<detail::listed_by<T>>>
      : value_(elements) {}
  // NOLINTEND(google-explicit-constructor)

  // Volatile, or GCC would also take `data({1, 2})` for a copy, and find it ambiguous.
  synchronized(const volatile synchronized&) = delete;
  synchronized& operator=(const synchronized&) = delete;

  // Holding the lock for as long as a guard lives.

  guard lock(source_site where = source_site::current()) TXSYNC_DETAIL_RETURNS_HOLD(capability) {
    return guard(*this, where);
  }
  const_guard lock(source_site where = source_site::current())
      const TXSYNC_DETAIL_RETURNS_HOLD(capability) {
    return const_guard(*this, where);
  }
  template <detail::shared_lockable = Lock>
  shared_guard lock_shared(source_site where = source_site::current())
      const TXSYNC_DETAIL_RETURNS_HOLD(shared_capability) {
    return shared_guard(*this, where);
  }

  /// These do not block. Test the guard.
  guard try_lock() TXSYNC_DETAIL_UNANALYSED { return guard(*this, lock_.try_lock()); }
  template <detail::shared_lockable = Lock>
  shared_guard try_lock_shared() const TXSYNC_DETAIL_UNANALYSED {
    return shared_guard(*this, lock_.try_lock_shared());
  }

  // Holding it for one call of `use(value)`, whose result they return.

  template <detail::callable<T&> Use>
  decltype(auto) with_lock(Use && use, source_site where = source_site::current()) {
    const guard held(*this, where);
    return std::forward<Use>(use)(value_);
  }

  template <detail::function_object Use>
  decltype(auto) with_lock(Use && use, source_site where = source_site::current()) const {
    const const_guard held(*this, where);
    return std::forward<Use>(use)(value_);
  }

  template <detail::callable<const T&> Use>
  requires detail::shared_lockable<Lock>
  decltype(auto) with_shared(Use && use, source_site where = source_site::current()) const {
    const shared_guard held(*this, where);
    return std::forward<Use>(use)(value_);
  }

  // Sections of the lock, which call `body(tx, value)`. The body reaches the value through `tx`.

  template <detail::body_of<T, Lock> Body>
  [[gnu::always_inline]] decltype(auto) atomically(Body && body,
                                                   source_site where = source_site::current()) {
    return lock_.atomically(detail::with_value(body, value_), where);
  }

  template <detail::function_object Body>
  [[gnu::always_inline]] decltype(auto) atomically(
      Body && body, source_site where = source_site::current()) const {
    return lock_.atomically(detail::with_value(body, value_), where);
  }

  template <detail::body_of<T, Lock> Body>
  [[gnu::always_inline]] decltype(auto) atomically(no_unwind_t tag, Body && body,
                                                   source_site where = source_site::current()) {
    return lock_.atomically(tag, detail::with_value(body, value_), where);
  }

  template <detail::function_object Body>
  [[gnu::always_inline]] decltype(auto) atomically(
      no_unwind_t tag, Body && body, source_site where = source_site::current()) const {
    return lock_.atomically(tag, detail::with_value(body, value_), where);
  }

  template <detail::body_of<T, Lock> Body>
  decltype(auto) exclusively(Body && body, source_site where = source_site::current()) {
    return lock_.exclusively(detail::with_value(body, value_), where);
  }

  /// What the profiler calls the lock.
  void set_name(std::string_view name) requires detail::has_sections<Lock> { lock_.set_name(name); }

 private:
  friend guard;
  friend const_guard;
  friend shared_guard;

  mutable Lock lock_;
  T value_;
};

template <class T>
synchronized(T) -> synchronized<T>;

}  // namespace txsync

#pragma GCC diagnostic pop
