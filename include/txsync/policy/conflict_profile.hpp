// What the scheduling policy knows about the calling thread or fiber.
#pragma once

#include <txsync/core/context.hpp>

namespace txsync {

/// Moving averages over the latest attempts of outermost sections. A lost conflict starts the
/// measuring, and a run of commits ends it: then all three are zero.
struct conflict_profile {
  double restarts = 0;                  ///< the share of attempts that lost a conflict, 0 to 1
  std::chrono::nanoseconds backoff{0};  ///< spent waiting after an attempt
  double size = 0;                      ///< stripes on htm; elsewhere, stores
};

/// The calling thread's profile, or the calling fiber's. Never blocks.
[[nodiscard]] inline conflict_profile current_conflict_profile() noexcept {
  const detail::context* self = detail::current_context();
  if (!self) return {};
  constexpr auto one = static_cast<double>(detail::task_profile::one);
  return {static_cast<double>(self->lately.restarts) / one,
          std::chrono::nanoseconds(self->lately.backoff),
          static_cast<double>(self->lately.size) / one};
}

}  // namespace txsync
