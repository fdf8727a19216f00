#pragma once

#include <chrono>

#include <txsync/platform/config.hpp>

namespace txsync::detail {

/// Rounded up, and held between 0 and `forever`.
template <class Rep, class Period>
nanos to_nanos(const std::chrono::duration<Rep, Period>& span) noexcept {
  const double count = std::chrono::duration<double, std::nano>(span).count();
  if (!(count > 0)) return 0;
  return count >= 9e18 ? forever : static_cast<nanos>(count) + 1;
}

}  // namespace txsync::detail
