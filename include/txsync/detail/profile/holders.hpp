// Counts lock() and lock_shared(), and an adaptive lock's changes of mode.
#pragma once

#include <txsync/detail/profile/recording.hpp>

namespace txsync::detail::profile {

/// Notes what a holder sees before it asks for the lock, and the time if a wait looks likely.
[[gnu::noinline]] inline void arrive(const lock_word& lock, bool shared,
                                     hooks::hold_note& came) noexcept {
  book* own = own_book();
  if (!own) return;
  came.record = record_of(*own, lock, {}, shared ? way_in::shared_holder : way_in::exclusive_holder,
                          __builtin_return_address(0));
  came.seen = lock.word.load(relaxed);
  const bool crowded =
      shared ? (came.seen & word::storing) != 0 : has_company(lock.readers.load(relaxed));
  came.start = word::held(came.seen) || crowded ? platform::now() : 0;
}

[[gnu::noinline]] inline void note_hold(const lock_word& lock, const hooks::hold_note& came,
                                        bool got) noexcept {
  if (!came.record) return;
  book& own = *this_thread().own;
  site_record& record = *static_cast<site_record*>(came.record);
  if (came.start != 0) {
    const nanos time = platform::now();
    const bool kept_out =
        got && word::held(came.seen) && (came.seen & word::owner) != this_user().tag;
    if (kept_out || time - came.start >= shortest_wait) note_wait(own, record, came.start, time);
  } else if (got && word::releases_between(came.seen, lock.word.load(relaxed)) != 0) {
    // It lost a race for a free word. The report takes this wait to be as long as the others.
    record.stats[stat::waits].add();
  }
  record.stats[got ? stat::commits : stat::failed_tries].add();
  if (!got) return;
  if (record.until_sample != 0) [[likely]] {
    --record.until_sample;
    return;
  }
  record.stats[stat::most_inside].raise_to(count_inside(lock));
  // Of holds that nest, the inner one is timed; but not twice running, or the outer never would be.
  if (own.timed_hold && std::exchange(record.sample_times, !record.sample_times)) return;
  own.hold_weight = take_sample(own, record);
  own.timed_hold = &lock;
  own.hold_record = &record;
  own.hold_start = platform::now();
}

[[gnu::noinline]] inline void end_timed_hold(book& own) noexcept {
  const nanos time = platform::now();
  own.timed_hold = nullptr;
  note_time(*own.hold_record, own.hold_weight, time - own.hold_start);
  log_span(own, *own.hold_record, moment::hold, own.hold_start, time);
}

inline void note_mode(const lock_word& lock, unsigned mode) noexcept {
  lock_record* record = locks().find(lock);
  if (!record || record->mode.get() == mode) return;
  const nanos time = platform::now();
  record->time_in[record->mode.get()].add(amount(time) - record->mode_since.get());
  record->mode_since.set(amount(time));
  record->mode.set(mode);
  record->switches.add();
  if (static_cast<lock_mode>(mode) == lock_mode::htm) {
    // A trial of htm that goes badly ends after a few conflicts, so even the first must be judged.
    for (book* each = books().first.load(acquire); each; each = each->next) {
      each->calls_to_trace.store(calls_to_trace, relaxed);
    }
  }
  if (book* own = this_thread().own) {
    own->log(
        {time, 0, record, nullptr, task_name(), moment::mode, static_cast<unsigned char>(mode)});
  }
}

}  // namespace txsync::detail::profile
