// Condition variables, for holders that may be inside a section.
#pragma once

#include <txsync/detail/park/deadline.hpp>
#include <txsync/detail/platform/annotations.hpp>
#include <txsync/detail/section/retry.hpp>

namespace txsync::detail {

/// A notify that waits until nothing can hide the section's stores from the woken.
class deferred_notify final : public action {
 public:
  deferred_notify(std::uintptr_t key, std::size_t most, std::uint64_t attempt) noexcept
      : key_(key), most_(most), attempt_(attempt) {}

  void pinned() noexcept override { finish(true); }
  void finish(bool committed) noexcept override {
    if (committed) wake_watchers(key_, any_reason, std::exchange(most_, 0), attempt_);
  }

 private:
  std::uintptr_t key_;
  std::size_t most_;
  std::uint64_t attempt_;
};

inline void notify_condition(const void* condition, std::size_t most) noexcept {
  const std::uintptr_t key = condition_key(condition);
  const auto wake = [&] { return wake_watchers(key, any_reason, most), true; };
  context* self = context_in_section();
  if (!self || self->outermost->pinned) return static_cast<void>(wake());
  // With no memory to put it off, waking now is the nearest that a noexcept call can do.
  guarded(
      [&] {
        self->actions.add(make_action<deferred_notify>(*self, key, most, attempt_name(*self)));
      },
      [&] { return await_readers(*self), wake(); });  // one of them may be about to wait
}

/// The second half of every wait, once the waiter is listed and has released its lock. What
/// `listen()` returns lives only during the sleep. False if `time_left()` ran out before a notify.
template <class TimeLeft, class Listen, class Relock>
bool sleep_and_relock(waiter& notified, const TimeLeft& time_left, const Listen& listen,
                      const Relock& relock) {
  waiter::relay on_exception(notified);
  const auto sleep = [&] {
    [[maybe_unused]] const auto listener = listen();
    notified.sleep_or_cancel(time_left);
  };
  // A cancelled thread has the lock again when it unwinds, as from pthread_cond_wait.
  guarded(sleep, [&] { return on_exception.pass_on(), relock(), false; });
  const bool was_notified = !notified.cancel();
  if (!was_notified) on_exception.dismiss();
  relock();
  on_exception.dismiss();
  return was_notified || time_left() > 0;
}

/// A wait that releases and retakes the lock through the guard's own calls, so it is not requeued.
template <class Guard, class TimeLeft, class Listen>
bool wait_with_guard(const void* condition, Guard& guard, const TimeLeft& time_left,
                     const Listen& listen) TXSYNC_DETAIL_UNANALYSED {
  static_assert(instantiated<enrol_sections<std::void_t<Guard>>>);
  const std::uintptr_t key = condition_key(condition);
  context& self = this_context();
  // Any restart must come while the guard still has its lock.
  const bool pinned = self.top && pin_for_old_code(self);
  waiter notified(watchers_of(key), key, {});
  notified.enlist();
  waiter::relay on_exception(notified);
  self.taken.last_unlock = unlocked::nothing;
  guard.unlock();
  if (self.taken.last_unlock == unlocked::lock_of_section) {
    self.taken.recounting = true;
    guard.lock();
    misuse(
        "txsync: wait() cannot release a lock that an open section is in. Call wait(tx), or "
        "tx.retry()");
  }
  // The section's stores may be to the data of that lock, which others now see.
  if (pinned && self.taken.last_unlock == unlocked::outer_hold && !self.undo.empty()) {
    make_irrevocable(self);
  }
  on_exception.dismiss();
  return sleep_and_relock(notified, time_left, listen,
                          [&]() TXSYNC_DETAIL_UNANALYSED { guard.lock(); });
}

}  // namespace txsync::detail
