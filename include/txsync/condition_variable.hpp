#pragma once

#include <condition_variable>
#include <mutex>

#include <txsync/core/deadline.hpp>
#include <txsync/core/watch_table.hpp>
#include <txsync/transaction.hpp>

namespace txsync {
namespace detail {

/// A lock, or a guard such as std::unique_lock or std::shared_lock.
template <class Guard>
concept relockable = requires(Guard& guard) {
  guard.unlock();
  guard.lock();
};

}  // namespace detail

/// std::condition_variable for the holders of any txsync lock. It holds no state, so it may be
/// destroyed as soon as its waiters have been notified. Waiters wake in the order they came.
class condition_variable {
 public:
  constexpr condition_variable() noexcept = default;
  condition_variable(const condition_variable&) = delete;
  condition_variable& operator=(const condition_variable&) = delete;

  void notify_one() noexcept { notify(1); }
  void notify_all() noexcept { notify(detail::alarm_list::all); }

  /// Releases the lock, sleeps until notified, and takes the lock again. So do the timed forms,
  /// even if their time has passed.
  template <detail::relockable Guard>
  void wait(Guard& guard) {
    wait_by(guard, detail::forever);
  }

  template <detail::relockable Guard, std::invocable Ready>
  void wait(Guard& guard, Ready ready) {
    while (!ready()) wait(guard);
  }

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
    wait_by(guard, detail::after(detail::platform::now(), detail::time_until(moment)));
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

  void notify(std::size_t most) noexcept {
    detail::wake_watchers(detail::address_of(this), ~std::uint64_t{0}, most);
  }

  /// False if the time ran out before a notify came.
  template <class Guard>
  bool wait_by(Guard& guard, detail::nanos end) {
    detail::alarm notified(detail::watchers_of(detail::address_of(this)), this, {.deadline = end});
    notified.set();
    guard.unlock();
    notified.sleep();
    const bool in_time = !notified.cancel() || detail::platform::now() < end;
    guard.lock();
    return in_time;
  }
};

}  // namespace txsync
