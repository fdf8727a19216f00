// From the standard's durations and time points, of any size and on any clock, to the library's.
#pragma once

#include <chrono>

#include <txsync/platform/seam.hpp>

namespace txsync::detail {

/// Rounded up, and held between 0 and `forever`.
template <class Rep, class Period>
nanos to_nanos(const std::chrono::duration<Rep, Period>& span) noexcept {
  const double count = std::chrono::duration<double, std::nano>(span).count();
  if (!(count > 0)) return 0;
  return count >= 9e18 ? forever : static_cast<nanos>(count) + 1;
}

template <class Rep, class Period>
nanos deadline_in(const std::chrono::duration<Rep, Period>& span) noexcept {
  return after(platform::now(), to_nanos(span));
}

/// How long until `moment` by its own clock; 0 once it has come.
template <class Clock, class Duration>
nanos time_until(const std::chrono::time_point<Clock, Duration>& moment) {
  // Floating point, because converting time_point::max() to another unit would overflow.
  using wide = std::chrono::duration<long double, std::nano>;
  return to_nanos(wide(moment.time_since_epoch()) -
                  wide(platform::now_on<Clock>().time_since_epoch()));
}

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
