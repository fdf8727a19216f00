#pragma once

#include <condition_variable>
#include <mutex>
#include <version>
#ifdef __cpp_lib_jthread
#include <stop_token>
#endif

#include <txsync/detail/condition_waits.hpp>
#include <txsync/transaction.hpp>

namespace txsync {
namespace detail {

/// A lock, or a guard such as std::unique_lock or std::shared_lock.
template <class Guard>
concept relockable = requires(Guard& guard) {
  guard.unlock();
  guard.lock();
};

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
    return detail::wait_unless_stopped<std::stop_callback>(
        this, guard, token, detail::time_left_until(detail::eternity), ready);
  }

  template <detail::relockable Guard, class Rep, class Period, std::invocable Ready>
  bool wait_for(Guard& guard, std::stop_token token, const std::chrono::duration<Rep, Period>& span,
                Ready ready) {
    return detail::wait_unless_stopped<std::stop_callback>(
        this, guard, token, detail::time_left_until(detail::deadline_in(span)), ready);
  }

  template <detail::relockable Guard, class Clock, class Duration, std::invocable Ready>
  bool wait_until(Guard& guard, std::stop_token token,
                  const std::chrono::time_point<Clock, Duration>& moment, Ready ready) {
    return detail::wait_unless_stopped<std::stop_callback>(
        this, guard, token, [&] { return detail::time_until(moment); }, ready);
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
    detail::wait_once(this, guard, [&] { return detail::time_until(moment); });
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
    return detail::wait_once(this, guard, detail::time_left_until(end));
  }
};

}  // namespace txsync
