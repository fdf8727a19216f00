#pragma once

#include <condition_variable>
#include <mutex>

#include <txsync/detail/entry.hpp>
#include <txsync/detail/section/conditions.hpp>
#include <txsync/detail/section/stoppable_wait.hpp>
#include <txsync/transaction.hpp>

namespace txsync {
namespace detail {

/// A lock, or a guard such as std::unique_lock or std::shared_lock.
template <class Guard>
concept relockable = requires(Guard& guard) {
  guard.unlock();
  guard.lock();
};

/// The txsync lock that a guard holds alone, where its type shows that.
template <class Backend>
basic_cx_lock<Backend>* lock_in(basic_cx_lock<Backend>& lock) noexcept {
  return &lock;
}
template <class Backend>
basic_cx_lock<Backend>* lock_in(std::unique_lock<basic_cx_lock<Backend>>& guard) noexcept {
  return guard.owns_lock() ? guard.mutex() : nullptr;
}

/// Not a class derived from one, which may do more in lock() and unlock().
template <class Guard>
inline constexpr bool is_plain_guard = false;
template <class Backend>
inline constexpr bool is_plain_guard<basic_cx_lock<Backend>> = true;
template <class Backend>
inline constexpr bool is_plain_guard<std::unique_lock<basic_cx_lock<Backend>>> = true;

template <class Backend>
constexpr const lock_policy& policy_of(const basic_cx_lock<Backend>& /*lock*/) noexcept {
  return engine_of<Backend>::holding;
}

/// A template, so that only a file that notifies has its code.
template <class User = void>
class notifier {
 public:
  /// In a section, these take effect when it commits, or once no conflict can restart it.
  void notify_one() noexcept { notify(1); }
  void notify_all() noexcept { notify(wait_list::all); }

 private:
  void notify(std::size_t most) noexcept {
    enrol_sections<User>();
    notify_condition(this, most);
  }
};

}  // namespace detail

/// std::condition_variable for the holders of any txsync lock. It holds no state, so it may be
/// destroyed as soon as its waiters have been notified. Waiters wake in the order they came.
class condition_variable : public detail::notifier<> {
 public:
  constexpr condition_variable() noexcept = default;
  condition_variable(const condition_variable&) = delete;
  condition_variable& operator=(const condition_variable&) = delete;

  using notifier::notify_all;
  using notifier::notify_one;

  /// Commits what the section has done so far, sleeps until notified, and runs the body again.
  /// Throws usage_error in a nested section, and under the thread's own hold of the lock.
  template <transaction Handle>
  [[noreturn]] void wait(Handle& tx, source_site where = source_site::current()) {
    detail::wait_for_condition(detail::section_of(tx), this, where);
  }

  /// Releases the lock, sleeps until notified, and takes the lock again. So do the timed forms,
  /// even if their time has passed.
  template <detail::relockable Guard>
  void wait(Guard& guard) {
    wait_by(guard, detail::eternity);
  }

  template <detail::relockable Guard, std::invocable Ready>
  void wait(Guard& guard, Ready ready) {
    while (!ready()) wait(guard);
  }

#ifdef __cpp_lib_jthread
  /// As std::condition_variable_any's: these also end once stop is requested, and return `ready()`.
  template <detail::relockable Guard, std::invocable Ready>
  bool wait(Guard& guard, std::stop_token token, Ready ready) {
    detail::stoppable_guard<Guard> stoppable(this, guard, std::move(token));
    bool met = false;
    wait(stoppable, stoppable.or_stopped(ready, met));
    return met;
  }

  template <detail::relockable Guard, class Rep, class Period, std::invocable Ready>
  bool wait_for(Guard& guard, std::stop_token token, const std::chrono::duration<Rep, Period>& span,
                Ready ready) {
    detail::stoppable_guard<Guard> stoppable(this, guard, std::move(token));
    bool met = false;
    wait_for(stoppable, span, stoppable.or_stopped(ready, met));
    return met;
  }

  template <detail::relockable Guard, class Clock, class Duration, std::invocable Ready>
  bool wait_until(Guard& guard, std::stop_token token,
                  const std::chrono::time_point<Clock, Duration>& moment, Ready ready) {
    detail::stoppable_guard<Guard> stoppable(this, guard, std::move(token));
    bool met = false;
    wait_until(stoppable, moment, stoppable.or_stopped(ready, met));
    return met;
  }
#endif

  template <detail::relockable Guard, class Rep, class Period>
  std::cv_status wait_for(Guard& guard, const std::chrono::duration<Rep, Period>& span) {
    return status_for(wait_by(guard, detail::deadline_in(span)));
  }

  template <detail::relockable Guard, class Rep, class Period, std::invocable Ready>
  bool wait_for(Guard& guard, const std::chrono::duration<Rep, Period>& span, Ready ready) {
    const detail::nanos end = detail::deadline_in(span);
    while (!ready()) {
      if (!wait_by(guard, end) || detail::platform::now() >= end) return static_cast<bool>(ready());
    }
    return true;
  }

  template <detail::relockable Guard, class Clock, class Duration>
  std::cv_status wait_until(Guard& guard, const std::chrono::time_point<Clock, Duration>& moment) {
    wait_while_time_left(guard, [&] { return detail::time_until(moment); });
    return status_for(detail::time_until(moment) > 0);
  }

  template <detail::relockable Guard, class Clock, class Duration, std::invocable Ready>
  bool wait_until(Guard& guard, const std::chrono::time_point<Clock, Duration>& moment,
                  Ready ready) {
    while (!ready()) {
      if (wait_until(guard, moment) == std::cv_status::timeout) return static_cast<bool>(ready());
    }
    return true;
  }

 private:
  static std::cv_status status_for(bool in_time) noexcept {
    return in_time ? std::cv_status::no_timeout : std::cv_status::timeout;
  }

  /// False if the time ran out before a notify came.
  template <class Guard>
  bool wait_by(Guard& guard, detail::nanos end) {
    return wait_while_time_left(guard, detail::time_left_until(end));
  }

  template <class Guard, class TimeLeft>
  bool wait_while_time_left(Guard& guard, const TimeLeft& time_left) {
    if constexpr (detail::is_plain_guard<Guard>) {
      if (auto* lock = detail::lock_in(guard); lock && !detail::is_delegated()) {
        return detail::wait_as_holder(this, detail::word_of(*lock), detail::policy_of(*lock),
                                      time_left);
      }
    }
    return detail::wait_with_guard(this, guard, time_left);
  }
};

}  // namespace txsync
