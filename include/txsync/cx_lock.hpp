// The lock. After the cooperative transactional spinlock of Rossbach et al., "TxLinux", SOSP 2007.
#pragma once

#include <txsync/backend/adaptive.hpp>
#include <txsync/backend/htm.hpp>
#include <txsync/backend/mutex.hpp>
#include <txsync/backend/tml.hpp>
#include <txsync/detail/entry.hpp>
#include <txsync/policy/conflict_profile.hpp>
#include <txsync/transaction.hpp>

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wattributes"  // only Clang knows those for -Wthread-safety

namespace txsync {

struct no_unwind_t {
  explicit no_unwind_t() = default;
};

/// Asks a section to restart by a jump, which runs no destructors, and not by an exception.
inline constexpr no_unwind_t no_unwind{};

/// A SharedTimedMutex whose critical sections can also be transactions. A section behaves as if it
/// held the lock, and takes effect entirely or not at all.
///
/// Inside a body, every lock… and try_lock… call may restart the section, and afterwards no
/// conflict can. On a lock that the section is in, it is become_exclusive() and takes nothing more.
///
/// The calls that name the `CALLER` take no argument. A checked build notes their line.
template <detail::lock_backend Backend>
class [[clang::capability("mutex")]] basic_cx_lock {
 public:
  using transaction = basic_transaction<Backend>;

  constexpr basic_cx_lock() noexcept = default;
  basic_cx_lock(const basic_cx_lock&) = delete;
  basic_cx_lock& operator=(const basic_cx_lock&) = delete;

  // Sections.

  /// Runs `body(tx)` as a transaction, perhaps more than once, and returns its result. Blocks as
  /// lock() may. An exception that leaves the body rolls the section back and propagates.
  template <class Body>
  [[gnu::always_inline]] decltype(auto) atomically(Body && body,
                                                   source_site where = source_site::current()) {
    static_assert(has_exceptions || std::is_void_v<Body>,
                  "txsync: without exceptions a restart cannot unwind the stack. Call "
                  "atomically(txsync::no_unwind, body)");
    return run<!has_exceptions, engine>(body, where);
  }

  /// The same, but if every open section asked for it a restart is a jump. The body must then have
  /// no live object with a destructor when it calls the handle.
  template <class Body>
  [[gnu::always_inline]] decltype(auto) atomically(no_unwind_t /*tag*/, Body && body,
                                                   source_site where = source_site::current()) {
    return run<true, engine>(body, where);
  }

  /// Runs `body(tx)` once, holding the lock alone. An exception that leaves the body commits.
  template <class Body>
  decltype(auto) exclusively(Body && body, source_site where = source_site::current()) {
    return run<!has_exceptions, void>(body, where);
  }

  /// How sections run at this moment. Only an adaptive lock's answer ever changes.
  [[nodiscard]] lock_mode mode() const noexcept { return engine::mode(state_); }

  // Holding it alone.

  /// Blocks until every holder and section has left.
  [[clang::acquire_capability(), clang::no_thread_safety_analysis]] void lock(
      TXSYNC_DETAIL_CALLER) {
    detail::enter_as_holder<false, true>(state_, engine::holding, detail::eternity, caller);
  }

  [[nodiscard, clang::try_acquire_capability(true)]] bool try_lock(TXSYNC_DETAIL_CALLER) {
    return detail::enter_as_holder<false, false>(state_, engine::holding, 0, caller);
  }

  template <class Rep, class Period>
  [[nodiscard, clang::try_acquire_capability(true)]] bool try_lock_for(
      const std::chrono::duration<Rep, Period>& span) {
    return detail::enter_as_holder<false, false>(state_, engine::holding,
                                                 detail::deadline_in(span));
  }

  template <class Clock, class Duration>
  [[nodiscard, clang::try_acquire_capability(true)]] bool try_lock_until(
      const std::chrono::time_point<Clock, Duration>& moment) {
    return detail::enter_until<false>(state_, engine::holding, moment);
  }

  [[clang::release_capability(), clang::no_thread_safety_analysis]] void unlock(
      TXSYNC_DETAIL_CALLER) noexcept {
    detail::leave_as_holder<false>(state_, caller);
  }

  // Holding it shared.

  /// Blocks until no exclusive holder, and no section that has stored, is inside.
  /// It may allocate a reader slot, and so throw std::bad_alloc.
  [[clang::acquire_shared_capability(), clang::no_thread_safety_analysis]] void lock_shared(
      TXSYNC_DETAIL_CALLER) {
    detail::enter_as_holder<true, true>(state_, engine::holding, detail::eternity, caller);
  }

  [[nodiscard, clang::try_acquire_shared_capability(true)]] bool try_lock_shared(
      TXSYNC_DETAIL_CALLER) {
    return detail::enter_as_holder<true, false>(state_, engine::holding, 0, caller);
  }

  template <class Rep, class Period>
  [[nodiscard, clang::try_acquire_shared_capability(true)]] bool try_lock_shared_for(
      const std::chrono::duration<Rep, Period>& span) {
    return detail::enter_as_holder<true, false>(state_, engine::holding, detail::deadline_in(span));
  }

  template <class Clock, class Duration>
  [[nodiscard, clang::try_acquire_shared_capability(true)]] bool try_lock_shared_until(
      const std::chrono::time_point<Clock, Duration>& moment) {
    return detail::enter_until<true>(state_, engine::holding, moment);
  }

  [[clang::release_shared_capability(), clang::no_thread_safety_analysis]] void unlock_shared(
      TXSYNC_DETAIL_CALLER) noexcept {
    detail::leave_as_holder<true>(state_, caller);
  }

  // For tools.

  /// Tells -Wthread-safety that the thread holds the lock, or is in an exclusive section of it.
  /// A checked build verifies that; otherwise it does nothing.
  [[clang::assert_capability()]] void assert_held(TXSYNC_DETAIL_CALLER) const noexcept {
    detail::hooks::asserts_held(state_, false, caller);
  }

  /// The same for plain reads: the thread holds the lock in either way, or is in a section of it.
  [[clang::assert_shared_capability()]] void assert_shared(TXSYNC_DETAIL_CALLER) const noexcept {
    detail::hooks::asserts_held(state_, true, caller);
  }

  /// What the profiler calls this lock. It copies the text. Does nothing in other builds.
  void set_name(std::string_view name) { detail::hooks::named(state_, name); }

 private:
  template <class Lock>
  friend detail::lock_word& detail::word_of(Lock & lock) noexcept;

  using engine = detail::engine_of<Backend>;
  static_assert(sizeof(engine) != 0);  // so that even a lock that is never used checks its policies
  static_assert(detail::instantiated<detail::enrol_holders<std::void_t<Backend>>>);
  TXSYNC_DETAIL_NO_CALLER
  static constexpr bool has_exceptions = TXSYNC_DETAIL_EXCEPTIONS != 0;

  template <bool Jumps, class Beginner, class Body>
  [[gnu::always_inline]] decltype(auto) run(Body & body, source_site where) {
    static_assert(detail::engine<engine>);
    return detail::run_in_lock<transaction, Jumps, Beginner>(
        state_, detail::rules_of<engine, Jumps>, body, where);
  }

  detail::observed_word state_;
};

using htm_lock = basic_cx_lock<backend::htm<>>;
using tml_lock = basic_cx_lock<backend::tml<>>;
using mutex_lock = basic_cx_lock<backend::mutex>;
using cx_lock = basic_cx_lock<backend::adaptive<>>;

}  // namespace txsync

#pragma GCC diagnostic pop
