// The lock. After the cooperative transactional spinlock of Rossbach et al., "TxLinux", SOSP 2007.
#pragma once

#include <txsync/backend/adaptive.hpp>
#include <txsync/backend/htm.hpp>
#include <txsync/backend/mutex.hpp>
#include <txsync/backend/tml.hpp>
#include <txsync/checked/sanitizer.hpp>
#include <txsync/core/deadline.hpp>
#include <txsync/core/holder.hpp>
#include <txsync/policy/conflict_profile.hpp>
#include <txsync/transaction.hpp>

namespace txsync {
namespace detail {
/// The core's view of a lock, for the library's own use.
template <class Lock>
lock_word& word_of(Lock& lock) noexcept {
  return lock.state_;
}
}  // namespace detail

struct no_unwind_t {
  explicit no_unwind_t() = default;
};

/// Asks a section to restart by a jump, which runs no destructors, and not by an exception.
inline constexpr no_unwind_t no_unwind{};

/// A SharedTimedMutex whose critical sections can also be transactions. A section behaves as if it
/// held the lock, and takes effect entirely or not at all.
///
/// Inside a body, every lock… and try_lock… call may restart the section, and afterwards no
/// conflict can. On a lock that the section is in, the call is become_exclusive() and takes nothing
/// more.
template <detail::lock_backend Backend>
class TXSYNC_DETAIL_ANALYSIS(capability("mutex")) TXSYNC_DETAIL_BUILD_TAG basic_cx_lock {
  using engine = detail::engine_of<Backend>;
  static_assert(detail::engine<engine>);

 public:
  using transaction = basic_transaction<Backend>;

  constexpr basic_cx_lock() noexcept = default;
  basic_cx_lock(const basic_cx_lock&) = delete;
  basic_cx_lock& operator=(const basic_cx_lock&) = delete;
#if TXSYNC_DETAIL_CHECKS || defined(TXSYNC_PROFILE)
  constexpr ~basic_cx_lock() {
    if (std::is_constant_evaluated()) return;
    TXSYNC_DETAIL_CHECK(before_destruction(state_));
    detail::profile::lock_destroyed(state_);
  }
#endif

  /// Blocks until every holder and section has left.
  void lock(TXSYNC_DETAIL_CALLER)
      TXSYNC_DETAIL_ANALYSIS(acquire_capability(), no_thread_safety_analysis) {
    take<false, true>(site(TXSYNC_DETAIL_PASS_CALLER), detail::forever);
  }
  [[nodiscard]] bool try_lock(TXSYNC_DETAIL_CALLER)
      TXSYNC_DETAIL_ANALYSIS(try_acquire_capability(true)) {
    return take<false, false>(site(TXSYNC_DETAIL_PASS_CALLER), 0);
  }
  template <class Rep, class Period>
  [[nodiscard]] bool try_lock_for(const std::chrono::duration<Rep, Period>& span)
      TXSYNC_DETAIL_ANALYSIS(try_acquire_capability(true)) {
    return take<false, false>({}, detail::deadline_in(span));
  }
  template <class Clock, class Duration>
  [[nodiscard]] bool try_lock_until(const std::chrono::time_point<Clock, Duration>& moment)
      TXSYNC_DETAIL_ANALYSIS(try_acquire_capability(true)) {
    return detail::try_until_moment(
        moment, [this](detail::nanos end) { return take<false, false>({}, end); });
  }
  void unlock(TXSYNC_DETAIL_CALLER) noexcept
      TXSYNC_DETAIL_ANALYSIS(release_capability(), no_thread_safety_analysis) {
    releasing(false, site(TXSYNC_DETAIL_PASS_CALLER));
    detail::unlock_exclusive(state_);
  }

  /// Blocks until no exclusive holder, and no section that has stored, is inside.
  /// A thread's first shared lock allocates, and may throw std::bad_alloc.
  void lock_shared(TXSYNC_DETAIL_CALLER)
      TXSYNC_DETAIL_ANALYSIS(acquire_shared_capability(), no_thread_safety_analysis) {
    take<true, true>(site(TXSYNC_DETAIL_PASS_CALLER), detail::forever);
  }
  [[nodiscard]] bool try_lock_shared(TXSYNC_DETAIL_CALLER)
      TXSYNC_DETAIL_ANALYSIS(try_acquire_shared_capability(true)) {
    return take<true, false>(site(TXSYNC_DETAIL_PASS_CALLER), 0);
  }
  template <class Rep, class Period>
  [[nodiscard]] bool try_lock_shared_for(const std::chrono::duration<Rep, Period>& span)
      TXSYNC_DETAIL_ANALYSIS(try_acquire_shared_capability(true)) {
    return take<true, false>({}, detail::deadline_in(span));
  }
  template <class Clock, class Duration>
  [[nodiscard]] bool try_lock_shared_until(const std::chrono::time_point<Clock, Duration>& moment)
      TXSYNC_DETAIL_ANALYSIS(try_acquire_shared_capability(true)) {
    return detail::try_until_moment(
        moment, [this](detail::nanos end) { return take<true, false>({}, end); });
  }
  void unlock_shared(TXSYNC_DETAIL_CALLER) noexcept
      TXSYNC_DETAIL_ANALYSIS(release_shared_capability(), no_thread_safety_analysis) {
    releasing(true, site(TXSYNC_DETAIL_PASS_CALLER));
    detail::unlock_shared(state_);
  }

  /// Tells -Wthread-safety that the thread holds the lock, or is in an exclusive section of it.
  /// A checked build verifies that; otherwise it does nothing.
  void assert_held(TXSYNC_DETAIL_CALLER) const noexcept
      TXSYNC_DETAIL_ANALYSIS(assert_capability()) {
    TXSYNC_DETAIL_CHECK(assert_held(state_, false, caller));
  }
  /// The same for plain reads: the thread holds the lock in either way, or is in a section of it.
  void assert_shared(TXSYNC_DETAIL_CALLER) const noexcept
      TXSYNC_DETAIL_ANALYSIS(assert_shared_capability()) {
    TXSYNC_DETAIL_CHECK(assert_held(state_, true, caller));
  }

  /// Runs `body(tx)` as a transaction, perhaps more than once, and returns its result. Blocks as
  /// lock() may. An exception that leaves the body rolls the section back and propagates.
  template <class Body>
  [[gnu::always_inline]] decltype(auto) atomically(Body&& body,
                                                   source_site where = source_site::current()) {
    static_assert(TXSYNC_DETAIL_EXCEPTIONS || std::is_void_v<Body>,
                  "txsync: without exceptions a restart cannot unwind the stack. Call "
                  "atomically(txsync::no_unwind, body)");
    return run<entry::unwinding>(body, where);
  }

  /// The same, but if every open section asked for it a restart is a jump. The body must then have
  /// no live object with a destructor when it calls the handle.
  template <class Body>
  [[gnu::always_inline]] decltype(auto) atomically(no_unwind_t /*tag*/, Body&& body,
                                                   source_site where = source_site::current()) {
    return run<entry::jumping>(body, where);
  }

  /// Runs `body(tx)` once, holding the lock alone. An exception that leaves the body commits.
  template <class Body>
  decltype(auto) exclusively(Body&& body, source_site where = source_site::current()) {
    return run<entry::exclusive>(body, where);
  }

  /// How sections run at this moment. Only an adaptive lock's answer ever changes.
  [[nodiscard]] lock_mode mode() const noexcept { return engine::mode(state_); }

  /// What the profiler calls this lock. It copies the text. Does nothing in other builds.
  void set_name(std::string_view name) { detail::profile::name_lock(state_, name); }

 private:
  template <class Lock>
  friend detail::lock_word& detail::word_of(Lock& lock) noexcept;

  enum class entry { unwinding, jumping, exclusive };

  static constexpr source_site site(source_site where = {}) noexcept { return where; }

  template <bool Shared, bool Blocks>
  [[gnu::always_inline]] bool take([[maybe_unused]] source_site where, detail::nanos end) {
    constexpr detail::hold_kind kind{Shared, Blocks};
    const auto enter = [&]() __attribute__((always_inline)) {
      return detail::enter_as_holder<Shared, Blocks>(state_, engine::policy, end);
    };
    TXSYNC_DETAIL_CHECK(before_hold(state_, kind, where));
    const bool taken = detail::sanitizer::hold(
        state_, kind, [&]() __attribute__((always_inline)) {
          return detail::profile::hold(state_, Shared, enter);
        });
    TXSYNC_DETAIL_CHECK(after_hold(state_, taken, where));
    return taken;
  }

  [[gnu::always_inline]] void releasing(bool shared, [[maybe_unused]] source_site where) noexcept {
    TXSYNC_DETAIL_CHECK(before_release(state_, shared, where));
    detail::sanitizer::releasing(state_, shared);
    detail::profile::releasing(state_, shared);
  }

  template <entry Entry, class Body>
  [[gnu::always_inline]] decltype(auto) run(Body& body, source_site where) {
    static_assert(std::is_invocable_v<Body&, transaction&>,
                  "txsync: a section's body must be callable with the handle. Write "
                  "[&](auto& tx) { ... }");
    if constexpr (std::is_invocable_v<Body&, transaction&>) {
      constexpr bool jumps = Entry == entry::jumping || !TXSYNC_DETAIL_EXCEPTIONS;
      detail::context& self = detail::this_context();
      detail::frame section(self, state_, engine::policy, detail::way_out<jumps>, jumps,
                            detail::platform::stack_boundary());
      TXSYNC_DETAIL_CHECK(before_section(section, Entry == entry::exclusive, where));
      detail::profile::entering(section, where);
      if constexpr (Entry == entry::exclusive) {
        detail::begin_exclusive(section, where);
      } else {
        engine::begin(section, where);
      }
      detail::profile::entered(section, where);
      return detail::run_section<transaction, jumps>(self, section, body, where);
    }
  }

  detail::lock_word state_;
};

using htm_lock = basic_cx_lock<backend::htm<>>;
using tml_lock = basic_cx_lock<backend::tml<>>;
using mutex_lock = basic_cx_lock<backend::mutex>;
using cx_lock = basic_cx_lock<backend::adaptive<>>;

}  // namespace txsync
