#pragma once

// All of <chrono> brings calendars and streams, which take as long to compile as half of the lock.
#if __has_include(<bits/chrono.h>)
#include <bits/chrono.h>
#else
#include <chrono>
#endif

#include <txsync/detail/platform/config.hpp>

namespace txsync::detail {

/// Rounded up, and held between 0 and `eternity`.
template <class Rep, class Period>
nanos to_nanos(const std::chrono::duration<Rep, Period>& span) noexcept {
  const double count = std::chrono::duration<double, std::nano>(span).count();
  if (!(count > 0)) return 0;
  return count >= 9e18 ? eternity : static_cast<nanos>(count) + 1;
}

namespace native {

inline nanos now() noexcept {
  const auto since_epoch = std::chrono::steady_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::nanoseconds>(since_epoch).count();
}

}  // namespace native
}  // namespace txsync::detail
