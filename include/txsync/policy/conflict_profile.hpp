// What the scheduling policy knows about the calling thread or fiber.
#pragma once

#include <txsync/detail/adapt/advisor.hpp>

namespace txsync {

/// Moving averages over the latest attempts of outermost sections. A lost conflict starts the
/// measuring, and a run of commits ends it: then all three are zero.
struct conflict_profile {
  double restarts = 0;                  ///< the share of attempts that lost a conflict, 0 to 1
  std::chrono::nanoseconds backoff{0};  ///< spent waiting after an attempt
  double size = 0;                      ///< stripes on htm; elsewhere, stores
};

namespace detail {

[[nodiscard]] inline conflict_profile current_conflict_profile() noexcept;

/// As a template's friend, it is instantiated only in a file that calls it.
template <class User>
struct defines_conflict_profile {
  friend conflict_profile current_conflict_profile() noexcept { return read(); }

  static conflict_profile read() noexcept {
    enrol_advisor<User>();
    const conflict_stats& stats = own_stats();
    constexpr auto one = static_cast<double>(conflict_stats::one);
    return {static_cast<double>(stats.restarts) / one, std::chrono::nanoseconds(stats.backoff),
            static_cast<double>(stats.size) / one};
  }
};
static_assert(sizeof(defines_conflict_profile<void>) != 0);

}  // namespace detail

/// The calling thread's profile, or the calling fiber's. Never blocks.
using detail::current_conflict_profile;

}  // namespace txsync
