// From the standard's durations and time points, of any size and on any clock, to the library's.
#pragma once

#include <txsync/detail/platform/seam.hpp>

namespace txsync::detail {

template <class Rep, class Period>
nanos deadline_in(const std::chrono::duration<Rep, Period>& span) noexcept {
  return after(platform::now(), to_nanos(span));
}

using platform::time_until;

/// Calls `try_until(deadline)` until it succeeds or the moment has come. The clock may be set back
/// or run slowly, so one wait is not always enough.
template <class Clock, class Duration, class TryUntil>
bool try_until_moment(const std::chrono::time_point<Clock, Duration>& moment,
                      const TryUntil& try_until) {
  do {
    if (try_until(after(platform::now(), time_until(moment)))) return true;
  } while (time_until(moment) > 0);
  return false;
}

}  // namespace txsync::detail
