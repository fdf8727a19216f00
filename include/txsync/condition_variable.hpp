#pragma once

#include <condition_variable>
#include <mutex>

#include <txsync/core/deadline.hpp>
#include <txsync/core/holder.hpp>
#include <txsync/core/retry.hpp>
#include <txsync/transaction.hpp>

namespace txsync {
namespace detail {

/// A lock, or a guard such as std::unique_lock or std::shared_lock.
template <class Guard>
concept relockable = requires(Guard& guard) {
  guard.unlock();
  guard.lock();
};

/// A notify that waits until nothing can hide the section's stores from the woken.
class deferred_notify final : public action {
 public:
  deferred_notify(std::uintptr_t key, std::size_t most, std::uint64_t attempt) noexcept
      : key_(key), most_(most), attempt_(attempt) {}

  void pinned() noexcept override { finish(true); }
  void finish(bool committed) noexcept override {
    if (committed) wake_watchers(key_, ~std::uint64_t{0}, std::exchange(most_, 0), attempt_);
  }

 private:
  std::uintptr_t key_;
  std::size_t most_;
  std::uint64_t attempt_;
};

}  // namespace detail

/// std::condition_variable for the holders of any txsync lock. It holds no state, so it may be
/// destroyed as soon as its waiters have been notified. Waiters wake in the order they came.
class condition_variable {
 public:
  constexpr condition_variable() noexcept = default;
  condition_variable(const condition_variable&) = delete;
  condition_variable& operator=(const condition_variable&) = delete;

  /// In a section, these take effect when it commits, or once no conflict can restart it.
  void notify_one() noexcept { notify(1); }
  void notify_all() noexcept { notify(detail::alarm_list::all); }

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
    const std::uintptr_t key = detail::condition_key(this);
    const auto wake = [&] { return detail::wake_watchers(key, ~std::uint64_t{0}, most), true; };
    detail::context* self = detail::current_context();
    if (!in_section() || self->outermost->pinned) return static_cast<void>(wake());
    // With no memory to put it off, waking now is the nearest that a noexcept call can do.
    detail::guarded(
        [&] {
          self->actions.add(detail::make_action<detail::deferred_notify>(
              *self, key, most, detail::attempt_name(*self)));
        },
        wake);
  }

  /// False if the time ran out before a notify came.
  template <class Guard>
  bool wait_by(Guard& guard, detail::nanos end) TXSYNC_DETAIL_UNANALYSED {
    const std::uintptr_t key = detail::condition_key(this);
    detail::context& self = detail::this_context();
    // Any restart must come while the guard still has its lock.
    const bool pinned = self.top && detail::pin_for_old_code(self);
    detail::alarm notified(detail::watchers_of(key), key, {.deadline = end});
    notified.set();
    detail::alarm::relay on_exception(notified);
    self.last_unlock = detail::unlocked::nothing;
    guard.unlock();
    if (self.last_unlock == detail::unlocked::lock_of_section) {
      self.recounting = true;
      guard.lock();
      detail::misuse(
          "txsync: wait() cannot release a lock that an open section is in. Call wait(tx), or "
          "tx.retry()");
    }
    // The section's stores may be to the data of that lock, which others now see.
    if (pinned && self.last_unlock == detail::unlocked::outer_hold && self.undo.size() != 0) {
      detail::make_irrevocable(self);
    }
    // A cancelled thread has the lock again when it unwinds, as from pthread_cond_wait.
    detail::guarded(
        [&] { notified.sleep_or_cancel(); },
        [&]() TXSYNC_DETAIL_UNANALYSED { return on_exception.pass_on(), guard.lock(), false; });
    const bool notified_in_time = !notified.cancel();
    if (!notified_in_time) on_exception.dismiss();
    const bool in_time = notified_in_time || detail::platform::now() < end;
    guard.lock();
    on_exception.dismiss();
    return in_time;
  }
};

}  // namespace txsync
