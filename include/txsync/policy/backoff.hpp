// How long a waiter, or a section that has lost a conflict, keeps away before it tries again.
#pragma once

#include <txsync/detail/platform/config.hpp>

namespace txsync {
namespace detail {
struct backoff_policy {
  static constexpr nanos longest = 32'768;
};
}  // namespace detail

namespace backoff {

/// Doubles from 64 ns to 33 µs.
struct exponential : detail::backoff_policy {
  static constexpr detail::nanos delay(unsigned round) noexcept {
    return round < 9 ? detail::nanos{64} << round : longest;
  }
};

/// Grows by 256 ns a round.
struct linear : detail::backoff_policy {
  static constexpr detail::nanos delay(unsigned round) noexcept {
    return round < 127 ? detail::nanos{256} * (round + 1) : longest;
  }
};

/// Tries again at once.
struct none : detail::backoff_policy {
  static constexpr detail::nanos delay(unsigned /*round*/) noexcept { return 0; }
};

}  // namespace backoff
}  // namespace txsync
