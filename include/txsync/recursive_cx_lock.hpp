// A lock that its holder may take again.
#pragma once

#include <txsync/cx_lock.hpp>
#include <txsync/detail/platform/annotations.hpp>
#include <txsync/detail/section/recursion.hpp>

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wattributes"  // only Clang knows those for -Wthread-safety

namespace txsync {

/// Stands in for std::recursive_mutex and std::recursive_timed_mutex, and has the sections of
/// basic_cx_lock. Holds and sections nest in any order and to any depth. The holder is the thread,
/// or the fiber if it runs under txsync::fiber::scheduler.
///
/// Inside a body, every lock call acts on the open sections as basic_cx_lock's do, even if the
/// thread holds the lock already. A wait on a condition variable releases one hold only.
template <detail::lock_backend Backend>
class [[clang::capability("mutex")]] basic_recursive_cx_lock {
 public:
  using transaction = basic_transaction<Backend>;

  constexpr basic_recursive_cx_lock() noexcept = default;
  basic_recursive_cx_lock(const basic_recursive_cx_lock&) = delete;
  basic_recursive_cx_lock& operator=(const basic_recursive_cx_lock&) = delete;

  // Sections: see basic_cx_lock. Under the thread's own hold they run in place.

  template <detail::body_for<transaction> Body>
  [[gnu::always_inline]] decltype(auto) atomically(Body && body,
                                                   source_site where = source_site::current()) {
    return lock_.atomically(body, where);
  }

  template <detail::body_for<transaction> Body>
  [[gnu::always_inline]] decltype(auto) atomically(no_unwind_t tag, Body && body,
                                                   source_site where = source_site::current()) {
    return lock_.atomically(tag, body, where);
  }

  template <detail::body_for<transaction> Body>
  decltype(auto) exclusively(Body && body, source_site where = source_site::current()) {
    return lock_.exclusively(body, where);
  }

  [[nodiscard]] lock_mode mode() const noexcept { return lock_.mode(); }

  // Holding it.

  /// Blocks until every other thread's holds and sections have ended.
  [[clang::acquire_capability(), clang::no_thread_safety_analysis]] void lock(
      TXSYNC_DETAIL_CALLER) {
    enter([&]() TXSYNC_DETAIL_UNANALYSED { return lock_.lock(TXSYNC_DETAIL_PASS_CALLER), true; });
  }

  [[nodiscard, clang::try_acquire_capability(true)]] bool try_lock(TXSYNC_DETAIL_CALLER) {
    return enter([&] { return lock_.try_lock(TXSYNC_DETAIL_PASS_CALLER); });
  }

  template <class Rep, class Period>
  [[nodiscard, clang::try_acquire_capability(true)]] bool try_lock_for(
      const std::chrono::duration<Rep, Period>& span) {
    return enter([&] { return lock_.try_lock_for(span); });
  }

  template <class Clock, class Duration>
  [[nodiscard, clang::try_acquire_capability(true)]] bool try_lock_until(
      const std::chrono::time_point<Clock, Duration>& moment) {
    return enter([&] { return lock_.try_lock_until(moment); });
  }

  /// Ends one hold. If the thread has none, prints a message and aborts, in every build.
  [[clang::release_capability(), clang::no_thread_safety_analysis]] void unlock(
      TXSYNC_DETAIL_CALLER) noexcept {
    if (holds_.leave(detail::word_of(lock_))) lock_.unlock(TXSYNC_DETAIL_PASS_CALLER);
  }

  // For tools: see basic_cx_lock.

  [[clang::assert_capability()]] void assert_held(TXSYNC_DETAIL_CALLER) const noexcept {
    lock_.assert_held(TXSYNC_DETAIL_PASS_CALLER);
  }

  [[clang::assert_shared_capability()]] void assert_shared(TXSYNC_DETAIL_CALLER) const noexcept {
    lock_.assert_shared(TXSYNC_DETAIL_PASS_CALLER);
  }

  void set_name(std::string_view name) { lock_.set_name(name); }

 private:
  /// Lets a condition variable requeue the holder: see detail/condition_waits.hpp.
  friend detail::sole_hold sole_hold_in(basic_recursive_cx_lock & lock) noexcept {
    detail::lock_word& word = detail::word_of(lock.lock_);
    if (!lock.holds_.is_held_once(word)) return {};
    return {&word, &detail::engine_of<Backend>::holding, &lock.holds_};
  }

  template <class Take>
  [[gnu::always_inline]] bool enter(const Take& take) {
    return holds_.enter(detail::word_of(lock_), take);
  }

  basic_cx_lock<Backend> lock_;
  detail::hold_count holds_;
};

using recursive_cx_lock = basic_recursive_cx_lock<backend::adaptive<>>;

}  // namespace txsync

#pragma GCC diagnostic pop
