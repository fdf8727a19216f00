// From the standard's durations and time points, of any size and on any clock, to the library's.
#pragma once

#include <txsync/detail/platform/seam.hpp>

namespace txsync::detail {

template <class Rep, class Period>
nanos deadline_in(const std::chrono::duration<Rep, Period>& span) noexcept {
  return after(platform::now(), to_nanos(span));
}

/// How long to sleep towards `moment`; 0 once it has come. A clock that does not say that it is
/// steady may be set at any time, and nothing tells a sleeper so. It looks again four times a
/// second.
template <class Clock, class Duration>
nanos time_until(const std::chrono::time_point<Clock, Duration>& moment) {
  constexpr nanos next_look = 250'000'000;
  const nanos span = platform::time_until(moment);
  if constexpr (requires { Clock::is_steady; }) {
    if (Clock::is_steady) return span;
  }
  return lesser(span, next_look);
}

/// For waits that take a function which says how long is left.
inline auto time_left_until(nanos deadline) noexcept {
  return [deadline] { return deadline == eternity ? eternity : deadline - platform::now(); };
}

/// Calls `try_until(deadline)` until it succeeds or the moment has come. The clock may be set or
/// run slowly, so one wait is not always enough. Each starts at the back of a queue, so they
/// double.
template <class Clock, class Duration, class TryUntil>
bool try_until_moment(const std::chrono::time_point<Clock, Duration>& moment,
                      const TryUntil& try_until) {
  for (nanos most = time_until(moment);; most = after(most, most)) {
    if (try_until(after(platform::now(), lesser(platform::time_until(moment), most)))) return true;
    if (time_until(moment) == 0) return false;
    if (most == 0) most = time_until(moment);
  }
}

}  // namespace txsync::detail
